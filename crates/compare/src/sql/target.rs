//! What a repair must know of its target: indexes, foreign keys, triggers and sequences.

use super::{EQ, GT, one_line};
use crate::catalog::Table;

pub use super::replication::is_subscribed;

/// `tree` is where the table's rows lie. `family` adds the tables of which it is a partition.
/// `oid` is the SQL that names it.
pub(super) fn relatives(table: &Table, oid: &str) -> String {
    let descends = !table.only || table.kind == b'p';
    format!("
    WITH RECURSIVE tree (oid) AS (
      SELECT {oid} UNION SELECT inhrelid FROM pg_catalog.pg_inherits, tree WHERE inhparent {EQ} tree.oid AND {descends}),
    family (oid) AS (
      SELECT oid FROM tree
      UNION SELECT relid::pg_catalog.oid FROM pg_catalog.pg_partition_ancestors({oid}::pg_catalog.regclass))")
}

fn general(table: &str) -> String {
    format!("
    SELECT ARRAY(SELECT oid FROM family), pg_catalog.has_table_privilege(c.oid, 'UPDATE, DELETE, TRUNCATE'),
      c.relkind {EQ} 'r' AND (SELECT pg_catalog.count(*) FROM tree) {GT} 1,
      EXISTS (SELECT FROM tree, pg_catalog.pg_foreign_table WHERE ftrelid {EQ} tree.oid),
      pg_catalog.current_setting('server_encoding') {EQ} 'SQL_ASCII', pg_catalog.current_setting('search_path')
    FROM pg_catalog.pg_class c WHERE c.oid {EQ} {table}")
}

fn attributes(table: &str) -> String {
    format!(",
    typed (attnum, type) AS (
      SELECT attnum, atttypid FROM pg_catalog.pg_attribute WHERE attrelid {EQ} {table} AND attnum {GT} 0 AND NOT attisdropped
      UNION ALL SELECT attnum, typbasetype FROM typed, pg_catalog.pg_type t WHERE t.oid {EQ} type AND typtype {EQ} 'd')
    SELECT attname, pg_catalog.format('%I.%I', nspname, typname), attnotnull, NOT attgenerated {EQ} '', attidentity {EQ} 'a'
    FROM typed, pg_catalog.pg_attribute a, pg_catalog.pg_type t, pg_catalog.pg_namespace n
    WHERE attrelid {EQ} {table} AND a.attnum {EQ} typed.attnum AND t.oid {EQ} type AND NOT typtype {EQ} 'd' AND n.oid {EQ} typnamespace
    ORDER BY a.attnum")
}

/// An index depends on its key columns, and on those in its expressions and its predicate.
fn indexes() -> String {
    format!("
    SELECT columns, pg_catalog.array_agg(relname ORDER BY relname) FROM (
      SELECT c.relname, ARRAY(
        SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid {EQ} indrelid AND attnum {GT} 0 AND (
          attnum {EQ} ANY ((indkey::pg_catalog.int2[])[:indnkeyatts OPERATOR(pg_catalog.-) 1])
          OR attnum {EQ} ANY (SELECT refobjsubid FROM pg_catalog.pg_depend
                            WHERE classid {EQ} c.tableoid AND objid {EQ} c.oid AND refobjid {EQ} indrelid))
        ORDER BY attname) AS columns
      FROM tree, pg_catalog.pg_index, pg_catalog.pg_class c
      WHERE indrelid {EQ} tree.oid AND c.oid {EQ} indexrelid AND (indisunique OR indisexclusion) AND indimmediate) each
    GROUP BY columns ORDER BY columns")
}

fn foreign_keys() -> String {
    format!("
    SELECT conrelid, confrelid, k.children, k.parents, k.operators, NOT confdeltype {EQ} 'a', NOT confupdtype {EQ} 'a'
    FROM pg_catalog.pg_constraint, LATERAL (
      SELECT pg_catalog.array_agg(c.attname ORDER BY place) AS children,
        pg_catalog.array_agg(p.attname ORDER BY place) AS parents,
        pg_catalog.array_agg(pg_catalog.format('OPERATOR(%I.%s)', nspname, oprname) ORDER BY place) AS operators
      FROM pg_catalog.generate_subscripts(conkey, 1) place, pg_catalog.pg_attribute c, pg_catalog.pg_attribute p,
        pg_catalog.pg_operator o, pg_catalog.pg_namespace n
      WHERE c.attrelid {EQ} conrelid AND c.attnum {EQ} conkey[place] AND p.attrelid {EQ} confrelid
        AND p.attnum {EQ} confkey[place] AND o.oid {EQ} conppeqop[place] AND n.oid {EQ} oprnamespace) k
    WHERE contype {EQ} 'f' AND conparentid {EQ} 0::pg_catalog.oid
      AND (conrelid {EQ} ANY (SELECT oid FROM family) OR confrelid {EQ} ANY (SELECT oid FROM family))
    ORDER BY conname")
}

/// The extension's own triggers keep sketches current and change no row, so they always fire.
/// Before PostgreSQL 15, a partition's copy of a user's trigger is marked internal, as are the triggers
/// that enforce constraints. Only the copy depends on a parent and serves no such constraint.
fn hooks(table: &str) -> String {
    format!("
    SELECT is_rule, pg_catalog.format('%I.%I', nspname, relname), name, mode, late, internal,
      (SELECT pg_catalog.count(*) FROM pg_catalog.pg_partition_ancestors(relation::pg_catalog.regclass)) FROM (
      SELECT false, tgrelid, tgname, tgenabled, tgdeferrable, tgisinternal
      FROM pg_catalog.pg_trigger t, pg_catalog.pg_proc p, pg_catalog.pg_namespace n
      WHERE p.oid {EQ} tgfoid AND n.oid {EQ} pronamespace AND NOT nspname {EQ} 'sketchdiff' AND (NOT tgisinternal OR
        EXISTS (SELECT FROM pg_catalog.pg_depend WHERE classid {EQ} t.tableoid AND objid {EQ} t.oid AND deptype {EQ} 'P')
        AND NOT EXISTS (SELECT FROM pg_catalog.pg_constraint k WHERE k.oid {EQ} tgconstraint AND NOT contype {EQ} 't'))
      UNION ALL SELECT true, ev_class, rulename, ev_enabled, false, false
      FROM pg_catalog.pg_rewrite WHERE ev_class {EQ} {table}
    ) hook (is_rule, relation, name, mode, late, internal), tree, pg_catalog.pg_class c, pg_catalog.pg_namespace n
    WHERE relation {EQ} tree.oid AND c.oid {EQ} relation AND n.oid {EQ} relnamespace AND (internal OR NOT mode {EQ} 'D')
    ORDER BY 2, 3")
}

/// The sequence of an identity column, or the one whose next value is a column's default. Printing a
/// default takes time as the square of its table's width, so only those that use a sequence are.
fn sequences(table: &str) -> String {
    format!("
    SELECT attname, pg_catalog.format('%I.%I', nspname, relname), seqincrement {GT} 0,
      CASE WHEN seqincrement {GT} 0 THEN seqmax ELSE seqmin END,
      pg_catalog.has_sequence_privilege(seqrelid, 'SELECT') AND pg_catalog.has_sequence_privilege(seqrelid, 'UPDATE')
        AND pg_catalog.has_schema_privilege(n.oid, 'USAGE')
    FROM (
      SELECT objid, refobjsubid FROM pg_catalog.pg_depend
      WHERE classid {EQ} refclassid AND refobjid {EQ} {table} AND deptype {EQ} 'i'
      UNION SELECT refobjid, adnum FROM pg_catalog.pg_attrdef d, pg_catalog.pg_depend
      WHERE adrelid {EQ} {table} AND classid {EQ} d.tableoid AND objid {EQ} d.oid
        AND CASE WHEN EXISTS (SELECT FROM pg_catalog.pg_sequence WHERE seqrelid {EQ} refobjid)
            THEN pg_catalog.starts_with(pg_catalog.pg_get_expr(adbin, adrelid), 'nextval(') END
    ) used (sequence, number), pg_catalog.pg_sequence, pg_catalog.pg_class c, pg_catalog.pg_namespace n,
      pg_catalog.pg_attribute
    WHERE seqrelid {EQ} sequence AND c.oid {EQ} sequence AND n.oid {EQ} relnamespace AND attrelid {EQ} {table} AND attnum {EQ} number
    ORDER BY attnum")
}

pub fn queries(table: &Table) -> Vec<String> {
    let oid = format!("'{}'::pg_catalog.oid", table.oid);
    let relatives = relatives(table, &oid);
    let each = [
        general(&oid),
        attributes(&oid),
        indexes(),
        foreign_keys(),
        hooks(&oid),
        sequences(&oid),
    ];
    each.map(|query| one_line(&format!("{relatives}{query}")))
        .into()
}
