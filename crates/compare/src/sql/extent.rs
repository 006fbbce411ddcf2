//! Queries for which rows a table stands for. They read the catalog as the snapshot has it.

use super::catalog::oids;
use super::{EQ, GT, literal};
use crate::catalog::Table;

/// The role, what identifies the database, whether the client set `search_path`, `row_security`, and
/// whether any table has row security and any is foreign.
pub fn login() -> String {
    format!(
        "SELECT current_user::pg_catalog.text, \
         pg_catalog.concat(pg_catalog.pg_postmaster_start_time(), pg_catalog.current_database()), \
         source {EQ} 'client', pg_catalog.current_setting('row_security')::pg_catalog.bool, \
         EXISTS (SELECT FROM pg_catalog.pg_class WHERE relrowsecurity), EXISTS (TABLE pg_catalog.pg_foreign_table) \
         FROM pg_catalog.pg_settings WHERE name {EQ} 'search_path'"
    )
}

/// Whether there is a relation of this table's schema and name.
pub fn exists(table: &Table) -> String {
    format!(
        "SELECT EXISTS (SELECT FROM pg_catalog.pg_class, pg_catalog.pg_namespace n \
           WHERE n.oid {EQ} relnamespace AND nspname {EQ} {} AND relname {EQ} {})",
        literal(&table.schema),
        literal(&table.name)
    )
}

/// Defines `named`: each relation that a scan of a root names through views, and as which role.
fn named(roots: &[u32]) -> String {
    format!(
        "WITH RECURSIVE me (id) AS (SELECT oid FROM pg_catalog.pg_roles WHERE rolname {EQ} current_user), \
         named (root, id, reader) AS ( \
           SELECT root, root, (TABLE me) FROM pg_catalog.unnest({}) root \
           UNION SELECT root, used.* FROM named, LATERAL ( \
             SELECT refobjid, CASE WHEN ( \
                 SELECT option_value::pg_catalog.bool FROM pg_catalog.pg_options_to_table(reloptions) \
                 WHERE option_name {EQ} 'security_invoker') THEN (TABLE me) ELSE relowner END \
             FROM pg_catalog.pg_class c, pg_catalog.pg_rewrite r, pg_catalog.pg_depend \
             WHERE c.oid {EQ} id AND relkind {EQ} 'v' AND ev_class {EQ} id AND ev_type {EQ} '1' \
               AND classid {EQ} r.tableoid AND objid {EQ} r.oid AND refclassid {EQ} c.tableoid \
               AND NOT refobjid {EQ} id OFFSET 0) used)",
        oids(roots)
    )
}

/// For each table whose policies apply in a scan of a root: the root, the table's name, the role,
/// whether a policy admits it, the conditions, the values of the settings that those read, and whether
/// they read a table or call a function whose result may differ from server to server, or a view calls any.
///
/// The policies of a partition or a child do not apply in a scan of its parent.
pub fn restrictions(roots: &[u32]) -> String {
    format!(
        "{} SELECT root, pg_catalog.format('%I.%I', nspname, relname), rolname, COALESCE(admits, false), \
           COALESCE(conditions, '{{}}'), \
           ARRAY(SELECT pg_catalog.quote_nullable(pg_catalog.current_setting(found[1], true)) \
                 FROM pg_catalog.regexp_matches(pg_catalog.array_to_string(conditions, ' '), \
                   'current_setting\\(''([^'']+)''::text[,)]', 'g') found), \
           COALESCE(pg_catalog.strpos(trees, ':rtable (') {GT} 0, false) OR EXISTS ( \
             SELECT FROM pg_catalog.regexp_matches(trees, 'funcid (\\d+)', 'g') found, pg_catalog.pg_proc f \
             WHERE f.oid {EQ} found[1]::pg_catalog.oid AND ( \
               NOT provolatile {EQ} 'i' AND NOT proname {EQ} 'current_setting' OR f.oid {GT} 16383 AND probin IS NULL)) \
             OR EXISTS (SELECT FROM named view, pg_catalog.pg_rewrite rule, pg_catalog.pg_depend \
               WHERE view.root {EQ} named.root AND ev_class {EQ} view.id AND ev_type {EQ} '1' \
                 AND classid {EQ} rule.tableoid AND objid {EQ} rule.oid AND refclassid {EQ} 1255) \
         FROM named, LATERAL (SELECT * FROM pg_catalog.pg_class WHERE oid {EQ} id AND relrowsecurity OFFSET 0) c, \
           pg_catalog.pg_namespace n, pg_catalog.pg_roles r, LATERAL ( \
             SELECT pg_catalog.bool_or(polpermissive) AS admits, \
               pg_catalog.array_agg(condition ORDER BY condition COLLATE pg_catalog.{C}) AS conditions, \
               pg_catalog.string_agg(polqual::pg_catalog.text, ' ') AS trees \
             FROM pg_catalog.pg_policy, \
               pg_catalog.concat(polpermissive, pg_catalog.pg_get_expr(polqual, polrelid)) condition \
             WHERE polrelid {EQ} id AND polcmd {EQ} ANY ('{{r,*}}') AND polqual IS NOT NULL AND EXISTS ( \
               SELECT FROM pg_catalog.unnest(polroles) role \
               WHERE CASE WHEN role {EQ} 0 THEN true ELSE pg_catalog.pg_has_role(reader, role, 'USAGE') END)) p \
         WHERE n.oid {EQ} relnamespace AND r.oid {EQ} reader AND NOT rolsuper AND NOT rolbypassrls \
           AND (relforcerowsecurity OR NOT pg_catalog.pg_has_role(reader, relowner, 'USAGE')) \
         ORDER BY 2, 3",
        named(roots),
        C = "\"C\""
    )
}

/// For each foreign table that a scan of a root reads: the root, its OID and its name. A file hides
/// no rows.
pub fn foreign_tables(roots: &[u32], has_view: bool) -> String {
    let named = match has_view {
        true => named(roots),
        false => format!(
            "WITH RECURSIVE named AS (SELECT root, root AS id FROM pg_catalog.unnest({}) root)",
            oids(roots)
        ),
    };
    format!(
        "{named}, tree (root, id) AS ( \
           SELECT root, id FROM named \
           UNION SELECT root, pg_catalog.unnest(ARRAY( \
             SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent {EQ} id)) FROM tree) \
         SELECT root, id, id::pg_catalog.regclass::pg_catalog.text \
         FROM tree, pg_catalog.pg_foreign_table, pg_catalog.pg_foreign_server s, pg_catalog.pg_foreign_data_wrapper w \
         WHERE ftrelid {EQ} id AND s.oid {EQ} ftserver AND w.oid {EQ} srvfdw AND NOT fdwname {EQ} 'file_fdw' \
         ORDER BY 3"
    )
}

/// For each table below the roots: its parent; its OID, schema, name and name for people; whether it
/// has more columns than the parent; whether it is a partition; and whether it is partitioned.
pub fn descendants(roots: &[u32]) -> String {
    let columns = |table| {
        format!(
            "(SELECT pg_catalog.count(*) FROM pg_catalog.pg_attribute \
              WHERE attrelid {EQ} {table} AND attnum {GT} 0 AND NOT attisdropped)"
        )
    };
    format!(
        "WITH RECURSIVE tree (id) AS ( \
           SELECT pg_catalog.unnest({}) \
           UNION SELECT pg_catalog.unnest(ARRAY( \
             SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent {EQ} id)) FROM tree) \
         SELECT inhparent, c.oid, nspname, relname, pg_catalog.format('%I.%I', nspname, relname), \
           NOT relispartition AND {} {GT} {}, relispartition, relkind {EQ} 'p' \
         FROM pg_catalog.pg_inherits, pg_catalog.pg_class c, pg_catalog.pg_namespace n \
         WHERE inhparent {EQ} ANY (ARRAY(TABLE tree)) AND c.oid {EQ} inhrelid AND n.oid {EQ} relnamespace \
         ORDER BY 5",
        oids(roots),
        columns("inhrelid"),
        columns("inhparent")
    )
}

/// Each table's OID and, for a partition, the condition on its rows, less the OID in that of a hash.
pub fn bounds(tables: &[u32]) -> String {
    format!(
        "SELECT id, pg_catalog.regexp_replace(pg_catalog.pg_get_partition_constraintdef(id), \
           'satisfies_hash_partition\\(''\\d+''', 'satisfies_hash_partition(', 'g') \
         FROM pg_catalog.unnest({}) id",
        oids(tables)
    )
}

/// The condition that a row lies in none of these tables.
pub fn not_in(tables: &[u32]) -> String {
    format!("NOT tableoid {EQ} ANY ({})", oids(tables))
}
