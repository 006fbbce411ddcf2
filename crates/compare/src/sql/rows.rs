//! Queries that fetch rows to report. [`crate::Row`] reads what they give.

use super::scan::{from_where, row_arguments, wire_columns};
use super::transport::unless_null;
use super::{array, bytea, identifier};
use crate::catalog::Column;
use crate::diff::Style;
use crate::scan::{Goal, Spec};
use crate::{Selection, Source};
use sketchdiff_canon::{Scalar, Shape, json};
use sketchdiff_sketches::bytes::put_words;

/// Keys in one query. The planner's memory and time grow with them.
const KEYS_A_QUERY: usize = 1 << 16;
/// So many cost little even in thousands of partitions, and let the planner pass over the rest.
const KEYS_FOR_EACH_PARTITION: usize = 256;
/// The stored size of a value whose text is sure to be small, however well it was compressed.
const SHORT_BYTES: usize = 1024;
/// The text of a PostGIS `geometry` is EWKB in hexadecimal: a byte order, then a word with the kind
/// in its low byte and flags in its high one. GeoJSON has only the first seven kinds, and no measures.
const BEYOND_GEOJSON: &str = "^01(0[89A-F]|1|0[1-7]0000[46CE])";

fn select(source: &Source, distinct: &str, condition: Option<String>) -> String {
    let (list, from) = (select_list(source), from_where(source, condition));
    format!("SELECT {distinct}{list} {from}")
}

/// The queries that give at least the selected rows, on any server.
pub fn fetch(source: &Source, selection: &Selection) -> Vec<String> {
    match *selection {
        Selection::Keys(keys) => (key_conditions(source, keys).into_iter())
            .map(|condition| select(source, "", Some(condition)))
            .collect(),
        Selection::Queries(queries) => queries.to_vec(),
        // Rows of no columns are all alike.
        Selection::Hashes { one_copy: true, .. } if source.columns.is_empty() => {
            vec![select(source, "", None) + " LIMIT 1"]
        }
        Selection::All | Selection::Hashes { .. } => vec![select(source, "", None)],
    }
}

/// The same where the extension can pick rows by their hashes.
pub fn fetch_in_extension(source: &Source, selection: &Selection) -> Vec<String> {
    match *selection {
        Selection::Hashes {
            key,
            hashes,
            one_copy,
        } if !(one_copy && source.columns.is_empty()) => {
            let arguments = row_arguments(&Spec::new(key, source, Goal::Totals), source.names());
            let (hash, mut set) = (format!("sketchdiff._row_hash({arguments})"), Vec::new());
            put_words(&mut set, hashes);
            let distinct = one_copy.then(|| format!("DISTINCT ON ({hash}) "));
            let among = format!("sketchdiff._among({hash}, {})", bytea(&set));
            vec![select(source, &distinct.unwrap_or_default(), Some(among))]
        }
        _ => fetch(source, selection),
    }
}

pub(super) fn select_list(source: &Source) -> String {
    let mut list = wire_columns(source);
    let rendered: Vec<String> = (source.columns.iter().enumerate())
        .filter(|(_, column)| !json::renders(&column.shape))
        .map(|(place, column)| rendering(column, source.styles.get(place)))
        .chain(source.extras.iter().cloned())
        .collect();
    if !rendered.is_empty() {
        list.push(format!("ARRAY[{}]", rendered.join(", ")));
    }
    list.join(", ")
}

/// An expression for a column's JSON, as `text`.
fn rendering(column: &Column, style: Style) -> String {
    let value = identifier(&column.name);
    let output = format!("pg_catalog.format('%s', {value})");
    let json = format!("pg_catalog.to_jsonb({value})::pg_catalog.text");
    let text = unless_null(
        &value,
        &format!("pg_catalog.to_json({output})::pg_catalog.text"),
    );
    match (style, &column.shape) {
        (Style::Json, Shape::Scalar(Scalar::Sent(name))) if name == "geometry" => format!(
            "CASE WHEN {output} OPERATOR(pg_catalog.~) '{BEYOND_GEOJSON}' THEN {text} ELSE {json} END"
        ),
        (Style::Json, _) => json,
        (Style::Text, _) => text,
        (Style::Short, _) => format!(
            "CASE WHEN pg_catalog.pg_column_size({value}) OPERATOR(pg_catalog.<) {SHORT_BYTES} THEN {text} END"
        ),
        (Style::Summary, _) => "NULL::pg_catalog.text".to_owned(),
    }
}

/// The condition of each query for some keys. `keys` holds their literals, one key after another.
pub(super) fn key_conditions(source: &Source, keys: &[String]) -> Vec<String> {
    let each = keys.chunks(KEYS_A_QUERY * source.key.len());
    each.map(|keys| key_condition(source, keys)).collect()
}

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
    // A constant array is copied and sorted for each partition, where a join reads it once.
    if let ([name], [array]) = (&names[..], &arrays[..])
        && !(source.table.may_have_parts() && keys.len() > KEYS_FOR_EACH_PARTITION)
    {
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
