//! Quoting.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

/// A name in double quotes, which SQL reads exactly.
pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A name in a schema, with both quoted.
pub fn qualified(schema: &str, name: &str) -> String {
    format!("{}.{}", identifier(schema), identifier(name))
}

/// A string literal that reads the same whatever `standard_conforming_strings` is.
pub fn literal(text: &str) -> String {
    let doubled = text.replace('\'', "''");
    match text.contains('\\') {
        true => format!("E'{}'", doubled.replace('\\', "\\\\")),
        false => format!("'{doubled}'"),
    }
}

/// A constant `bytea`.
pub fn bytea(bytes: &[u8]) -> String {
    format!("pg_catalog.decode('{}', 'base64')", BASE64.encode(bytes))
}

/// A constant array of a built-in type.
pub fn array<T: AsRef<str>>(elements: impl IntoIterator<Item = T>, type_name: &str) -> String {
    let mut text = String::from("{");
    for element in elements {
        let element = element.as_ref();
        if text.len() > 1 {
            text.push(',');
        }
        if !element.is_empty()
            && element
                .bytes()
                .all(|byte| byte.is_ascii_hexdigit() || byte == b'-')
        {
            text.push_str(element);
        } else {
            text.extend([
                "\"",
                &element.replace('\\', "\\\\").replace('"', "\\\""),
                "\"",
            ]);
        }
    }
    text.push('}');
    format!("{}::pg_catalog.{type_name}[]", literal(&text))
}

/// The name that SQL reads from one identifier, quoted or not.
pub fn fold_identifier(written: &str) -> String {
    let written = written.trim();
    match written
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(quoted) => quoted.replace("\"\"", "\""),
        None => written.to_ascii_lowercase(),
    }
}

/// Drops the layout of a query, which is most of its bytes. It must hold no text of a user's.
#[doc(hidden)]
pub fn one_line(query: &str) -> String {
    let line = Vec::from_iter(query.split_whitespace()).join(" ");
    line.replace("( ", "(").replace(".=) ", ".=)")
}

/// Spells out the operators `==` and `>>` of a fixed query as the built-in `=` and `>`.
pub fn builtin_operators(fixed: &str) -> String {
    let spelled = one_line(fixed).replace("==", "OPERATOR(pg_catalog.=)");
    spelled.replace(">>", "OPERATOR(pg_catalog.>)")
}

/// Splits at each `separator` outside double quotes, and trims the pieces.
pub fn split_unquoted(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let is_separator = move |character: char| {
        quoted ^= character == '"';
        character == separator && !quoted
    };
    text.split(is_separator).map(str::trim)
}
