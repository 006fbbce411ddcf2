//! The queries about subscriptions, slots and positions in the write-ahead log. Any role may run
//! them, on PostgreSQL 12 and later.

use super::target::relatives;
use super::{EQ, Filter, array, literal, one_line};
use crate::catalog::Table;

fn this_database() -> String {
    format!(
        "(SELECT oid FROM pg_catalog.pg_database WHERE datname {EQ} pg_catalog.current_database())"
    )
}

/// The qualified name of a row of `family`.
fn name() -> String {
    format!("(SELECT pg_catalog.format('%I.%I', nspname, relname)
          FROM pg_catalog.pg_class c, pg_catalog.pg_namespace n WHERE c.oid {EQ} family.oid AND n.oid {EQ} relnamespace)")
}

/// Gives `query` the table's relatives. `class` may be a user's text, and so goes in last.
fn about(table: &Table, class: &str, query: &str) -> String {
    let relatives = relatives(table, "$table");
    one_line(&format!("{relatives} {query}")).replace(
        "$table",
        &format!("{class}::pg_catalog.regclass::pg_catalog.oid"),
    )
}

fn by_oid(table: &Table, query: &str) -> String {
    about(table, &format!("'{}'", table.oid), query)
}

/// A position in the log as a number.
fn number(position: &str) -> String {
    format!("({position} OPERATOR(pg_catalog.-) '0/0'::pg_catalog.pg_lsn)::pg_catalog.int8")
}

/// A condition that holds if some subscription writes to the table of this name.
pub fn is_subscribed(table: &Table) -> String {
    let query =
        format!("SELECT FROM family, pg_catalog.pg_subscription_rel WHERE srrelid {EQ} family.oid");
    let query = about(table, &literal(&table.sql_name()), &query);
    format!("EXISTS ({query})")
}

/// For each subscription that writes to the table: its OID, whether the first copy is done, the
/// names by which it finds the publisher's tables, and whether one of those lies below the table.
pub fn subscribers(table: &Table) -> String {
    let query = format!("SELECT srsubid, pg_catalog.bool_and(srsubstate {EQ} ANY ('{{r,s}}')), pg_catalog.array_agg(name ORDER BY name),
           pg_catalog.bool_or(named.oid {EQ} ANY (SELECT oid FROM tree) AND NOT named.oid {EQ} $table)
         FROM (SELECT oid, {} AS name FROM family) named, pg_catalog.pg_subscription_rel
         WHERE srrelid {EQ} named.oid GROUP BY srsubid ORDER BY srsubid", name());
    by_oid(table, &query)
}

/// A subscription's name, whether it is enabled, its slot and its publications. Before
/// PostgreSQL 14 only the view shows its OID to every role.
pub fn subscription(oid: u32) -> String {
    one_line(&format!("SELECT subname::pg_catalog.text, subenabled, COALESCE(subslotname::pg_catalog.text, ''), subpublications
         FROM pg_catalog.pg_subscription WHERE subdbid {EQ} {} AND subname {EQ} ANY (
           SELECT subname FROM pg_catalog.pg_stat_subscription WHERE subid {EQ} '{oid}')", this_database()))
}

/// The names under which the table's rows may be published.
pub fn names(table: &Table) -> String {
    by_oid(table, &format!("SELECT {} FROM family", name()))
}

/// A row if this database has the slot and one of the publications, with the position that the
/// subscriber has confirmed. A standby's copy of a slot tells of another server, which may be ahead.
/// Before PostgreSQL 17 there are no such copies, and the name `synced` finds the outer one.
pub fn slot(name: &str, publications: &[String]) -> String {
    let confirmed = number("confirmed_flush_lsn");
    let head = one_line(&format!("SELECT confirmed FROM (SELECT false AS synced) absent, LATERAL (
           SELECT slot_name, COALESCE({confirmed}, 0) AS confirmed FROM pg_catalog.pg_replication_slots
           WHERE database {EQ} pg_catalog.current_database() AND NOT (synced AND pg_catalog.pg_is_in_recovery())) slot"));
    format!(
        "{head} WHERE slot_name OPERATOR(pg_catalog.=) {} AND EXISTS (\
         SELECT FROM pg_catalog.pg_publication WHERE pubname OPERATOR(pg_catalog.=) ANY ({}))",
        literal(name),
        array(publications, "name")
    )
}

/// Each of the named tables that the publications send only some rows of, and the condition for
/// those. Before PostgreSQL 15 there is none, and the name `rowfilter` finds the outer one.
pub fn row_filters(publications: &[String], tables: &[String]) -> String {
    format!(
        "SELECT name, pg_catalog.string_agg(pg_catalog.format('(%s)', filter), ' OR ') \
         FROM (SELECT NULL::pg_catalog.text AS rowfilter) absent, LATERAL (\
           SELECT pubname, pg_catalog.format('%I.%I', schemaname, tablename) AS name, rowfilter AS filter \
           FROM pg_catalog.pg_publication_tables WHERE pubname OPERATOR(pg_catalog.=) ANY ({})) published \
         WHERE name OPERATOR(pg_catalog.=) ANY ({}) GROUP BY name HAVING pg_catalog.bool_and(filter IS NOT NULL)",
        array(publications, "name"),
        array(tables, "text")
    )
}

/// A row if some of those that `filter` chooses lie in the table called `published`, and do not
/// meet its `condition`.
pub fn unpublished(
    table: &Table,
    filter: Option<&Filter>,
    published: &str,
    condition: &Filter,
) -> String {
    let class = format!("{}::pg_catalog.regclass", literal(published));
    format!(
        "SELECT true FROM {} WHERE {} AND {condition} IS NOT TRUE AND tableoid OPERATOR(pg_catalog.=) ANY (\
         SELECT {class}::pg_catalog.oid UNION SELECT relid::pg_catalog.oid FROM pg_catalog.pg_partition_tree({class})) LIMIT 1",
        table.as_scanned(),
        filter.map_or("true".to_owned(), Filter::to_string),
    )
}

/// How far the log is reserved, written and flushed, the WAL writer's delay in milliseconds, and
/// the size of a page.
pub fn log() -> String {
    let positions = ["insert_lsn", "lsn", "flush_lsn"].map(|function| {
        number(&format!(
            "CASE WHEN pg_catalog.pg_is_in_recovery() THEN pg_catalog.pg_last_wal_replay_lsn()
             ELSE pg_catalog.pg_current_wal_{function}() END"
        ))
    });
    one_line(&format!("SELECT {}, setting::pg_catalog.int8, pg_catalog.current_setting('wal_block_size')::pg_catalog.int8
         FROM pg_catalog.pg_settings WHERE name {EQ} 'wal_writer_delay'",
        positions.join(", ")
    ))
}

/// How far a subscription's workers have received, and whether one waits for this session.
pub fn workers(subscription: u32) -> String {
    let received = number("received_lsn");
    one_line(&format!("SELECT COALESCE(pg_catalog.max({received}) FILTER (WHERE relid IS NULL), 0),
           pg_catalog.bool_or(pg_catalog.pg_backend_pid() {EQ} ANY (pg_catalog.pg_blocking_pids(pid))) IS TRUE
         FROM pg_catalog.pg_stat_subscription WHERE subid {EQ} '{subscription}'"))
}

/// The transactions that have written to the table, and may be committing. One that waits for its
/// client, a lock or a sleep is not, but only some roles are shown that.
pub fn writers(table: &Table) -> String {
    let query = format!("SELECT DISTINCT virtualtransaction FROM pg_catalog.pg_locks held, family
         WHERE relation {EQ} family.oid AND database {EQ} {} AND granted
           AND mode {EQ} ANY ('{{RowExclusiveLock,AccessExclusiveLock}}') AND NOT EXISTS (
             SELECT FROM pg_catalog.pg_stat_activity session WHERE session.pid {EQ} held.pid
               AND (wait_event_type {EQ} 'Lock' OR wait_event {EQ} ANY ('{{ClientRead,PgSleep}}')))", this_database());
    by_oid(table, &query)
}

/// A `text` that changes when a table is added to a subscription, or leaves one.
pub const SUBSCRIBED_TABLES: &str = "SELECT ARRAY(SELECT ROW(srsubid, srrelid) \
    FROM pg_catalog.pg_subscription_rel ORDER BY srsubid, srrelid)::pg_catalog.text";
