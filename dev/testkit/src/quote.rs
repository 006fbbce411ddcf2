//! Quoting for SQL text.

/// A string literal.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// A quoted identifier.
pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A `text[]` value.
pub fn text_array(items: &[String]) -> String {
    let items: Vec<_> = items.iter().map(|item| literal(item)).collect();
    format!("ARRAY[{}]::pg_catalog.text[]", items.join(", "))
}
