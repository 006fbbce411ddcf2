//! Keeping the actions of foreign keys from rows that must stay.
//!
//! An action runs as the owner of the referring table, past row security, so no query of ours can
//! be trusted to see its rows. The server's count of the rows that this transaction has updated and
//! deleted there sees them all: it must grow by the repair's own rows and no more.

use super::stage::found_rows;
use super::{EQ, GT, MINUS, PLUS, comment, joined, raise_with, require};
use crate::error::Refusal;
use crate::table::Table;
use sketchdiff_compare::sql::array;

pub const VARIABLES: &str =
    "  actions pg_catalog.oid[]; touched pg_catalog.int8[]; culprit pg_catalog.record;\n";

fn touched() -> String {
    format!(
        "(pg_catalog.pg_stat_get_xact_tuples_updated(k.conrelid) {PLUS} \
         pg_catalog.pg_stat_get_xact_tuples_deleted(k.conrelid))"
    )
}

/// The condition on `pg_constraint k` for a key whose action a table's changes may set off.
fn is_at_stake(table: &Table) -> Option<String> {
    let found = found_rows(table);
    let acts = |event: &str| format!("k.{event} {EQ} ANY ('{{c,n,d}}')");
    let mut events = Vec::new();
    let may_replace =
        table.contested().next().is_some() || table.changed_identities().next().is_some();
    if table.changes.deleted > 0 || (may_replace && table.can_replace()) {
        let goes = format!(
            "EXISTS (SELECT FROM {found} WHERE sketchdiff_changed IS NULL OR sketchdiff_replaced)"
        );
        events.push(format!("{} AND {goes}", acts("confdeltype")));
    }
    let indexed = |name: &String| {
        table
            .facts
            .indexes
            .iter()
            .any(|index| index.columns.contains(name))
    };
    let updated = table
        .columns
        .iter()
        .filter(|column| table.updates(column) > 0);
    // A generated column may change even though it is not compared.
    let unseen = table
        .facts
        .attributes
        .iter()
        .filter(|attribute| attribute.generated && table.changes.updated > 0);
    let names: Vec<_> = updated
        .map(|column| &column.attribute)
        .chain(unseen)
        .map(|attribute| &attribute.name)
        .filter(|name| indexed(name))
        .collect();
    if !names.is_empty() {
        events.push(format!(
            "{} AND EXISTS (SELECT FROM pg_catalog.pg_attribute WHERE attrelid {EQ} k.confrelid\n      \
             AND attnum {EQ} ANY (k.confkey) AND attname {EQ} ANY ({}))",
            acts("confupdtype"),
            array(names, "name")
        ));
    }
    let relations = format!(
        "SELECT COALESCE(relid::pg_catalog.oid, sketchdiff_table) FROM (SELECT DISTINCT sketchdiff_table FROM {found}) w\n      \
         LEFT JOIN pg_catalog.pg_partition_ancestors(sketchdiff_table::pg_catalog.regclass) ON true"
    );
    (!events.is_empty()).then(|| {
        format!(
            "k.confrelid {EQ} ANY ({relations})\n    AND ({})",
            events.join("\n    OR ")
        )
    })
}

/// Wraps the statements that write a group.
pub fn guarded(group: &[&Table], write: &str) -> String {
    let conditions: Vec<String> = group
        .iter()
        .filter_map(|table| is_at_stake(table))
        .collect();
    if conditions.is_empty() {
        return write.to_owned();
    }
    let found = group.iter().filter(|table| table.old_rows() > 0);
    let own = joined(
        found.map(|table| format!("SELECT sketchdiff_table FROM {}", found_rows(table))),
        " UNION ALL ",
    );
    let touched = touched();
    let counting = "actions IS NULL OR pg_catalog.current_setting('track_counts')::pg_catalog.bool";
    format!(
        "{}SELECT pg_catalog.array_agg(k.oid), pg_catalog.array_agg({touched})\n  \
         INTO actions, touched FROM pg_catalog.pg_constraint k\n  WHERE {};\n{}{write}\
         SELECT k.conname, k.conrelid::pg_catalog.regclass AS child, k.confrelid::pg_catalog.regclass AS parent INTO culprit\n  \
         FROM pg_catalog.generate_subscripts(actions, 1) place, pg_catalog.pg_constraint k\n  \
         WHERE k.oid {EQ} actions[place] AND ({touched} {MINUS} touched[place])\n    \
         {GT} (SELECT pg_catalog.count(*) FROM ({own}) w WHERE sketchdiff_table {EQ} k.conrelid)\n  ORDER BY k.oid;\n\
         IF FOUND THEN\n  {}\nEND IF;\n",
        comment("The actions of foreign keys must reach no row."),
        conditions.join("\n  OR "),
        require(counting, Refusal::NoCounters),
        raise_with(
            Refusal::Cascade,
            |message| format!("pg_catalog.format({message}, culprit.conname, culprit.child)"),
            |detail| Some(format!("pg_catalog.format({}, culprit.parent)", detail?)),
        )
    )
}
