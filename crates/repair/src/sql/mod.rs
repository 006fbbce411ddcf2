//! All SQL text of a repair.
//!
//! It runs under the user's `search_path`, which filters and triggers need, so it qualifies every
//! function, type and operator of its own. In its queries `t` is the target, `w` the rows found in
//! it, and `n` the rows to insert.

pub mod audit;
mod cascade;
mod children;
mod conflict;
pub mod fence;
pub mod literal;
pub mod locate;
mod lock_wait;
mod passing;
pub mod program;
pub mod replica;
pub mod session;
pub mod stage;
pub mod value;
mod write;

use crate::error::Refusal;
use crate::table::Table;
use sketchdiff_compare::sql::{EQ, GT, literal as quoted};

const PLUS: &str = "OPERATOR(pg_catalog.+)";
const MINUS: &str = "OPERATOR(pg_catalog.-)";
const TIMES: &str = "OPERATOR(pg_catalog.*)";

/// A statement cannot reach 1 GB.
const MAX_TEXT_BYTES: usize = 1000 << 20;

/// Makes room in a statement, where growing it might abort.
fn reserve(text: &mut String, bytes: usize) -> sketchdiff_compare::Result<()> {
    if text.len() + bytes > MAX_TEXT_BYTES || text.try_reserve(bytes).is_err() {
        return Err(Refusal::RowTooLarge.into());
    }
    Ok(())
}

fn list<T: AsRef<str>>(items: impl IntoIterator<Item = T>) -> String {
    joined(items, ", ")
}

fn joined<T: AsRef<str>>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    let items: Vec<T> = items.into_iter().collect();
    let texts: Vec<&str> = items.iter().map(T::as_ref).collect();
    texts.join(separator)
}

/// The table, as statements that read or change its rows name it.
fn relation(table: &Table) -> String {
    let own = &table.rows.table;
    let only = if own.only && own.kind != b'p' {
        "ONLY "
    } else {
        ""
    };
    format!("{only}{}", own.sql_name())
}

/// `FROM … WHERE …` for the rows that pass the filter.
fn filtered(table: &Table) -> String {
    let filter = table.rows.filter.as_ref();
    let condition = filter.map_or("true".to_owned(), ToString::to_string);
    format!("FROM {} WHERE {condition}", relation(table))
}

/// A line of comment. A line break in a name would end it.
fn comment(text: &str) -> String {
    format!("-- {}\n", text.replace(char::is_control, " "))
}

/// PL/pgSQL as a statement. Users' filters stand only in here, where `psql` reads nothing into them.
fn block(variables: &str, body: &str) -> String {
    let mut tag = "$repair$".to_owned();
    while body.contains(&tag) {
        tag.insert(1, '_');
    }
    format!("DO {tag}\n#variable_conflict use_column\n{variables}BEGIN\n{body}END {tag};\n")
}

/// PL/pgSQL that raises an error, with expressions in place of its own message or detail.
fn raise_with(
    refusal: Refusal,
    message: impl Fn(String) -> String,
    detail: impl Fn(Option<String>) -> Option<String>,
) -> String {
    let report = refusal.report();
    let parts = [
        ("ERRCODE", Some(quoted(&report.sqlstate))),
        ("MESSAGE", Some(message(quoted(&report.message)))),
        ("DETAIL", detail(report.detail.as_deref().map(quoted))),
        ("HINT", report.hint.as_deref().map(quoted)),
    ];
    let given = parts
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name} = {}", value?)));
    format!("RAISE USING {};", joined(given, ",\n    "))
}

/// PL/pgSQL that raises an error unless `condition` is true.
fn require(condition: &str, refusal: Refusal) -> String {
    let raise = raise_with(refusal, |message| message, |detail| detail);
    format!("IF ({condition}) IS NOT TRUE THEN\n  {raise}\nEND IF;\n")
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_text_ends_a_block_or_a_comment() {
        let block = super::block("", "'$repair$ $_repair$';\n");
        assert!(block.starts_with("DO $__repair$\n") && block.ends_with("END $__repair$;\n"));
        assert_eq!(super::comment("a\nb\rc"), "-- a b c\n");
    }
}
