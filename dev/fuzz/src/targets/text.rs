//! What users type: filters, names, connection strings and weights.

use crate::Target;
use sketchdiff_adversarial::Weight;
use sketchdiff_compare::database::Pattern;
use sketchdiff_compare::sql::{self, Filter, secret};

fn seeds(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

pub const FILTER: Target = Target::new(
    "filters",
    || {
        seeds(&[
            "(id > 5e3) -- (why;",
            "a = ');' and \"b)\" = 'it''s'",
            "a = E'\\');'\n'\\'' or b = '\\'",
            "a$ = $x$ ); $$ $x$ /* ) /* ; */ ) */ $1",
        ])
    },
    |input| {
        let text = str::from_utf8(input).ok()?;
        if !text.contains('\0') {
            // Quoted, any text is inert.
            Filter::new(&format!(
                "{} = {}",
                sql::identifier(text),
                sql::literal(text)
            ))
            .unwrap();
        }
        // What passes leaves nothing open, so whatever follows it is read for what it is.
        let filter = Filter::new(text).ok()?;
        assert!(Filter::new(&format!("{filter} and {filter}")).is_ok());
        assert!(Filter::new(&format!("{filter};")).is_err());
        Some(())
    },
);

/// An input is a pattern, a zero byte and a name.
pub const NAMES: Target = Target::new(
    "name_patterns",
    || seeds(&["App.T?\0té", "*a*b\0abab", "\"a\"\"B.\"*\0a\"B.c"]),
    |input| {
        let (written, name) = str::from_utf8(input).ok()?.split_once('\0')?;
        let quoted = sql::identifier(name);
        assert_eq!(sql::fold_identifier(&quoted), name);
        assert_eq!(
            sql::split_unquoted(&format!("{0}.{0}", sql::identifier(name)), '.').count(),
            2
        );
        if !name.is_empty() {
            let exact = Pattern::tables(&quoted).unwrap();
            assert!(exact.matches("", name));
            assert_eq!(exact.matches("", written), name == written);
        }
        assert!(Pattern::schemas_or_named(written).matches(written, name));
        Pattern::tables(written).ok()?.matches(name, name);
        Some(())
    },
);

/// An input is a connection string, a zero byte, and the piece of it that libpq quotes.
pub const SECRET: Target = Target::new(
    "passwords",
    || {
        seeds(&[
            "password=correct horse\0horse",
            "postgres://u:50%\"off@h/d\x0050%\"off",
        ])
    },
    |input| {
        let (connection, piece) = str::from_utf8(input).ok()?.split_once('\0')?;
        secret::is_foreign_url(connection);
        secret::scrub(piece, connection);
        secret::has_password(connection).then_some(())?;
        for (before, after) in [
            ("missing \"=\" after ", " in connection info string"),
            ("invalid percent-encoded token: ", ""),
        ] {
            // The marks stand for the password, wherever in the piece it may be.
            let message = format!("{before}\"\u{1}{piece}\u{1}\"{after}");
            let shown = secret::scrub(&message, connection);
            assert!(!shown.contains('\u{1}'), "{shown}");
        }
        Some(())
    },
);

pub const WEIGHT: Target = Target::new(
    "weights",
    || seeds(&["-12.50", "+.00000000000000000001", "99999999999999999999"]),
    |input| {
        let weight: Weight = str::from_utf8(input).ok()?.parse().ok()?;
        assert_eq!(weight.to_string().parse(), Ok(weight));
        Some(())
    },
);
