//! Patterns of names, read as `psql` and `pg_dump` read them, less their regular expressions.

use crate::{Error, Result};
use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Token {
    Exactly(char),
    AnyOne,
    AnyRun,
}

/// `*` stands for any characters and `?` for one. Letters fold to lower case. Double quotes turn
/// both off.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pattern {
    written: String,
    schema: Vec<Token>,
    table: Vec<Token>,
    is_also_name: bool,
}

impl Pattern {
    /// `TABLE`, in any schema, or `SCHEMA.TABLE`.
    pub fn tables(written: &str) -> Result<Self> {
        match &parts(written)?[..] {
            [table] => Ok(Self::new(written, &[Token::AnyRun], table)),
            [schema, table] => Ok(Self::new(written, schema, table)),
            _ => Err(malformed(written, "it has more than one dot")),
        }
    }

    /// Every table of the matching schemas.
    pub fn schemas(written: &str) -> Result<Self> {
        match &parts(written)?[..] {
            [schema] => Ok(Self::new(written, schema, &[Token::AnyRun])),
            _ => Err(malformed(written, "a dot in a schema's name needs quotes")),
        }
    }

    /// Every table of the schema with exactly this name.
    pub fn schema_named(name: &str) -> Self {
        let schema: Vec<_> = name.chars().map(Token::Exactly).collect();
        Self::new(name, &schema, &[Token::AnyRun])
    }

    /// As [`Self::schemas`], but the schema with exactly this name matches too, as suits a name
    /// that may have come from a catalog.
    pub fn schemas_or_named(written: &str) -> Self {
        Self {
            is_also_name: true,
            ..Self::schemas(written).unwrap_or_else(|_| Self::schema_named(written))
        }
    }

    fn new(written: &str, schema: &[Token], table: &[Token]) -> Self {
        Self {
            written: written.to_owned(),
            schema: schema.to_vec(),
            table: table.to_vec(),
            is_also_name: false,
        }
    }

    /// Whether it chooses the table of these unquoted names.
    pub fn matches(&self, schema: &str, table: &str) -> bool {
        let is_named = self.is_also_name && self.written == schema;
        (is_named || fits(&self.schema, schema)) && fits(&self.table, table)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.written)
    }
}

fn malformed(written: &str, reason: &str) -> Error {
    Error::Argument(format!("pattern '{written}' is not valid: {reason}"))
}

/// The tokens between the dots.
fn parts(written: &str) -> Result<Vec<Vec<Token>>> {
    let (mut parts, mut part, mut quoted) = (Vec::new(), Vec::new(), false);
    let mut characters = written.trim().chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if quoted && characters.next_if_eq(&'"').is_some() => {
                part.push(Token::Exactly('"'))
            }
            '"' => quoted = !quoted,
            _ if quoted => part.push(Token::Exactly(character)),
            '.' => parts.push(std::mem::take(&mut part)),
            '*' => part.push(Token::AnyRun),
            '?' => part.push(Token::AnyOne),
            _ => part.push(Token::Exactly(character.to_ascii_lowercase())),
        }
    }
    parts.push(part);
    if quoted {
        Err(malformed(written, "a quote in it is not closed"))
    } else if parts.iter().any(Vec::is_empty) {
        Err(malformed(written, "a name in it is empty"))
    } else {
        Ok(parts)
    }
}

/// Only the last `*` is ever tried again, so the work is at most the product of the lengths.
fn fits(mut tokens: &[Token], name: &str) -> bool {
    let (mut name, mut last_run) = (name.chars(), None);
    loop {
        if let [Token::AnyRun, rest @ ..] = tokens {
            (tokens, last_run) = (rest, Some((rest, name.clone())));
            continue;
        }
        match (tokens, name.next(), &mut last_run) {
            ([], None, _) => return true,
            ([Token::AnyOne, rest @ ..], Some(_), _) => tokens = rest,
            ([Token::Exactly(wanted), rest @ ..], Some(found), _) if *wanted == found => {
                tokens = rest
            }
            (_, Some(_), Some((rest, from))) => {
                from.next();
                (tokens, name) = (*rest, from.clone());
            }
            _ => return false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Pattern;

    #[test]
    fn wildcards_folding_and_quotes() {
        for (pattern, schema, table, expected) in [
            ("log_*", "any", "log_2025", true),
            ("log_*", "any", "blog_2025", false),
            ("App.T?", "app", "té", true),
            ("app.t?", "app", "t", false),
            ("app.*", "other", "t", false),
            ("*a*b", "s", "abab", true),
            ("*a*b", "s", "abba", false),
            ("\"A.*\"", "s", "A.*", true),
            ("\"A.*\"", "s", "A.b", false),
            ("\"a\"\"B\"*", "s", "a\"Bc", true),
        ] {
            let found = Pattern::tables(pattern).unwrap().matches(schema, table);
            assert_eq!(found, expected, "{pattern} on {schema}.{table}");
        }
    }

    #[test]
    fn malformed_patterns_are_refused() {
        for pattern in ["", "a.", "a.b.c", "\"a"] {
            assert!(Pattern::tables(pattern).is_err(), "{pattern}");
        }
        assert!(Pattern::schemas("a.b").is_err());
    }
}
