//! Names for a test's objects, plain or as awkward as names can be.

use sketchdiff_testkit::quote::identifier;

/// What quotes, escapes, separates or ends something in SQL, `psql`, `format`, an array, a pattern,
/// a connection string or an option of the command.
const AWKWARD: &str = " \"'\\.%s$$ $repair$\n\\q é,=*:a;--{$1";

#[derive(Clone, Copy)]
pub enum Names {
    Plain,
    Awkward,
}

impl Names {
    pub fn of(self, word: &str) -> String {
        match self {
            Self::Plain => word.to_owned(),
            Self::Awkward => format!("{word}{AWKWARD}"),
        }
    }

    pub fn quoted(self, word: &str) -> String {
        identifier(&self.of(word))
    }

    /// Makes each `{word}` an identifier.
    pub fn sql(self, template: &str) -> String {
        fill(template, |word| self.quoted(word))
    }
}

/// A literal that reads the same whatever `standard_conforming_strings` is.
pub fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}

/// Replaces each `{word}` by its value, which is not searched again. Other braces stay.
pub fn fill(template: &str, value: impl Fn(&str) -> String) -> String {
    let is_word = |word: &str| word.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'_'));
    let mut pieces = template.split('{');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| match piece.split_once('}') {
        Some((word, rest)) if is_word(word) => text + &value(word) + rest,
        _ => text + "{" + piece,
    })
}
