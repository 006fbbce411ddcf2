//! A user's row filter. It is SQL by design, but it must stay inside its parentheses.

use crate::{Error, Result};
use std::fmt;

/// One boolean expression. It prints in parentheses.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Filter(String);

impl Filter {
    /// Fails unless the text is one expression, which cannot end the query that it is put in.
    pub fn new(expression: &str) -> Result<Self> {
        check(expression.as_bytes()).map_err(Error::Filter)?;
        Ok(Self(expression.to_owned()))
    }

    /// As the user wrote it.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether it has a subquery or a call. It can err only toward yes.
    pub(crate) fn may_read_tables(&self) -> bool {
        const OPERATORS: [&str; 8] = ["", "and", "or", "not", "in", "any", "all", "between"];
        let text = self.0.to_ascii_lowercase();
        let is_break =
            |character: char| character.is_ascii() && !is_word(character as u8) && character != '"';
        let mut before_parentheses = text.rsplit('(').skip(1);
        text.split(is_break)
            .any(|word| ["select", "table"].contains(&word))
            || text.contains("/*")
            || text.contains("--")
            || before_parentheses.any(|text| {
                !OPERATORS.contains(&text.trim_end().rsplit(is_break).next().unwrap_or_default())
            })
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // The line break ends a trailing comment.
        write!(f, "({}\n)", self.0)
    }
}

type Scanned<'a> = std::result::Result<&'a [u8], &'static str>;

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte >= 0x80
}

/// Follows PostgreSQL's lexer as far as strings, comments and parentheses go.
fn check(mut text: &[u8]) -> std::result::Result<(), &'static str> {
    const UNBALANCED: &str = "Its parentheses do not balance.";
    if text.trim_ascii().is_empty() {
        return Err("It is empty.");
    } else if text.contains(&0) {
        return Err("It holds a zero byte.");
    }
    let mut depth = 0u32;
    // A string on the next line continues an E'…' string, escapes and all.
    let mut in_escape_string = false;
    while let [first, rest @ ..] = text {
        let continues = std::mem::take(&mut in_escape_string);
        text = match (first, rest) {
            (b';', _) => return Err("It holds a semicolon."),
            (b'(', _) => {
                depth += 1;
                rest
            }
            (b')', _) => {
                depth = depth.checked_sub(1).ok_or(UNBALANCED)?;
                rest
            }
            (b'e' | b'E', [b'\'', rest @ ..]) => {
                in_escape_string = true;
                past_quote(rest, b'\'', true)?
            }
            (b'\'', _) => {
                in_escape_string = continues;
                past_quote(rest, b'\'', continues)?
            }
            (b'"', _) => past_quote(rest, b'"', false)?,
            (b'-', [b'-', ..]) => {
                in_escape_string = continues;
                skip_while(rest, |byte| !matches!(byte, b'\n' | b'\r'))
            }
            (b'/', [b'*', rest @ ..]) => past_comment(rest)?,
            (b'$', _) => past_dollar_quote(text)?,
            (b'0'..=b'9', _) => rest,
            (&byte, _) if is_word(byte) => skip_while(rest, |byte| is_word(byte) || byte == b'$'),
            _ => {
                in_escape_string = continues && *first <= b' ';
                rest
            }
        };
    }
    if depth == 0 { Ok(()) } else { Err(UNBALANCED) }
}

fn skip_while(text: &[u8], test: impl Fn(u8) -> bool) -> &[u8] {
    &text[text.iter().take_while(|&&byte| test(byte)).count()..]
}

fn past_quote(mut text: &[u8], quote: u8, escapes: bool) -> Scanned<'_> {
    loop {
        text = match text {
            [b'\\', _, rest @ ..] if escapes => rest,
            [byte, rest @ ..] if *byte == quote => return Ok(rest),
            [_, rest @ ..] => rest,
            [] => return Err("A quote in it is not closed."),
        };
    }
}

fn past_comment(mut text: &[u8]) -> Scanned<'_> {
    let mut depth = 1;
    while depth > 0 {
        (depth, text) = match text {
            [b'/', b'*', rest @ ..] => (depth + 1, rest),
            [b'*', b'/', rest @ ..] => (depth - 1, rest),
            [_, rest @ ..] => (depth, rest),
            [] => return Err("A comment in it is not closed."),
        };
    }
    Ok(text)
}

fn past_dollar_quote(text: &[u8]) -> Scanned<'_> {
    let named = !text.get(1).is_some_and(u8::is_ascii_digit);
    let (true, [b'$', body @ ..]) = (named, skip_while(&text[1..], is_word)) else {
        return Ok(&text[1..]);
    };
    let delimiter = &text[..text.len() - body.len()];
    let end = body
        .windows(delimiter.len())
        .position(|window| window == delimiter);
    Ok(&body[end.ok_or("A dollar quote in it is not closed.")? + delimiter.len()..])
}

#[cfg(test)]
mod tests {
    use super::Filter;

    #[test]
    fn one_expression_passes() {
        for text in [
            "id > 5 -- (why;",
            "a = ');' and \"b)\" = 'it''s'",
            r"a = E'\');' or b = '\'",
            "a = $x$ ); $$ $x$ /* ) /* ; */ ) */",
            "price$ in (select 1)",
        ] {
            assert!(Filter::new(text).is_ok(), "{text}");
        }
    }

    #[test]
    fn subqueries_and_calls_may_read_tables() {
        for (text, expected) in [
            ("(a > 1 OR (b IN (1, 2))) and c = any('{1}')", false),
            ("a in (TABLE b)", true),
            ("exists(select)", true),
            ("is_open (a)", true),
            ("\"in\"(a)", true),
        ] {
            assert_eq!(
                Filter::new(text).unwrap().may_read_tables(),
                expected,
                "{text}"
            );
        }
    }

    #[test]
    fn a_way_out_of_the_parentheses_is_refused() {
        for text in [
            "",
            "true) or (true",
            "true; commit",
            "(true",
            "a = 'x",
            r"a = '\'); --'",
            r"type'\'); --'",
            "a = E''\n'\\''); --'",
            "a$b$); $b$",
            "true /*",
            "true --\r); --",
        ] {
            assert!(Filter::new(text).is_err(), "{text}");
        }
    }
}
