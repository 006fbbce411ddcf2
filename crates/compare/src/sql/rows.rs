//! Queries that fetch rows to report. [`crate::Row`] reads what they give.

use super::scan::{from_where, row_arguments, wire_columns};
use super::{array, bytea, identifier};
use crate::scan::{Goal, Spec};
use crate::{Mode, Selection, Source};
use sketchdiff_canon::json;
use sketchdiff_sketches::bytes::put_words;

/// Keys in one query. The planner's memory and time grow with them.
const KEYS_A_QUERY: usize = 1 << 16;

/// The queries that give at least the selected rows.
pub fn fetch(source: &Source, selection: &Selection, mode: Mode) -> Vec<String> {
    let select = |distinct: &str, condition| {
        format!(
            "SELECT {distinct}{} {}",
            select_list(source),
            from_where(source, condition)
        )
    };
    match *selection {
        Selection::Keys(keys) => {
            let batches = keys.chunks(KEYS_A_QUERY * source.key.len());
            batches
                .map(|keys| select("", Some(key_condition(source, keys))))
                .collect()
        }
        Selection::Hashes {
            key,
            hashes,
            one_copy,
        } if mode == Mode::Extension => {
            let spec = Spec::new(key, source, Goal::Totals);
            let hash = format!(
                "sketchdiff._row_hash({})",
                row_arguments(&spec, source.names())
            );
            let mut set = Vec::new();
            put_words(&mut set, hashes);
            let distinct = if one_copy {
                format!("DISTINCT ON ({hash}) ")
            } else {
                String::new()
            };
            vec![select(
                &distinct,
                Some(format!("sketchdiff._among({hash}, {})", bytea(&set))),
            )]
        }
        Selection::All | Selection::Hashes { .. } => vec![select("", None)],
    }
}

fn select_list(source: &Source) -> String {
    let mut list = wire_columns(source);
    let unknown = source
        .columns
        .iter()
        .filter(|column| !json::renders(&column.shape));
    let rendered: Vec<String> = unknown
        .map(|column| {
            format!(
                "pg_catalog.to_jsonb({})::pg_catalog.text",
                identifier(&column.name)
            )
        })
        .chain(source.extras.iter().cloned())
        .collect();
    if !rendered.is_empty() {
        list.push(format!("ARRAY[{}]", rendered.join(", ")));
    }
    list.join(", ")
}

/// `keys` holds the literals of each key, one key after another.
fn key_condition(source: &Source, keys: &[String]) -> String {
    let columns = source.key.iter().map(|&column| &source.columns[column]);
    let (names, arrays): (Vec<_>, Vec<_>) = columns
        .enumerate()
        .map(|(place, column)| {
            let literals = keys.iter().skip(place).step_by(source.key.len());
            (
                identifier(&column.name),
                array(literals, column.lookup_type().unwrap_or("text")),
            )
        })
        .unzip();
    if let ([name], [array]) = (&names[..], &arrays[..]) {
        return format!("{name} OPERATOR(pg_catalog.=) ANY ({array})");
    }
    let unnested: Vec<_> = arrays
        .iter()
        .map(|array| format!("pg_catalog.unnest({array})"))
        .collect();
    format!(
        "({}) OPERATOR(pg_catalog.=) ANY (SELECT {})",
        names.join(", "),
        unnested.join(", ")
    )
}
