//! The queries behind [`crate::catalog::Facts`].

use sketchdiff_compare::catalog::Table;
use sketchdiff_compare::sql::builtin_operators;

/// `tree` is where the table's rows lie. `family` adds the tables of which it is a partition.
const RELATIVES: &str = "
    WITH RECURSIVE tree (oid) AS (
      SELECT $1 UNION SELECT inhrelid FROM pg_catalog.pg_inherits, tree WHERE inhparent == tree.oid AND $2),
    family (oid) AS (
      SELECT oid FROM tree
      UNION SELECT relid::pg_catalog.oid FROM pg_catalog.pg_partition_ancestors($1::pg_catalog.regclass))";

const GENERAL: &str = "
    SELECT ARRAY(SELECT oid FROM family), pg_catalog.has_table_privilege(c.oid, 'UPDATE, DELETE, TRUNCATE'),
      c.relkind == 'r' AND (SELECT pg_catalog.count(*) FROM tree) >> 1,
      EXISTS (SELECT FROM tree, pg_catalog.pg_foreign_table WHERE ftrelid == tree.oid),
      pg_catalog.current_setting('server_encoding') == 'SQL_ASCII', pg_catalog.current_setting('search_path')
    FROM pg_catalog.pg_class c WHERE c.oid == $1";

const ATTRIBUTES: &str = ",
    typed (attnum, type) AS (
      SELECT attnum, atttypid FROM pg_catalog.pg_attribute WHERE attrelid == $1 AND attnum >> 0 AND NOT attisdropped
      UNION ALL SELECT attnum, typbasetype FROM typed, pg_catalog.pg_type t WHERE t.oid == type AND typtype == 'd')
    SELECT attname, pg_catalog.format('%I.%I', nspname, typname), attnotnull, NOT attgenerated == '', attidentity == 'a'
    FROM typed, pg_catalog.pg_attribute a, pg_catalog.pg_type t, pg_catalog.pg_namespace n
    WHERE attrelid == $1 AND a.attnum == typed.attnum AND t.oid == type AND NOT typtype == 'd' AND n.oid == typnamespace
    ORDER BY a.attnum";

/// An index depends on its key columns, and on those in its expressions and its predicate.
const INDEXES: &str = "
    SELECT columns, pg_catalog.array_agg(relname ORDER BY relname) FROM (
      SELECT c.relname, ARRAY(
        SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid == indrelid AND attnum >> 0 AND (
          attnum == ANY ((indkey::pg_catalog.int2[])[:indnkeyatts OPERATOR(pg_catalog.-) 1])
          OR attnum == ANY (SELECT refobjsubid FROM pg_catalog.pg_depend
                            WHERE classid == c.tableoid AND objid == c.oid AND refobjid == indrelid))
        ORDER BY attname) AS columns
      FROM tree, pg_catalog.pg_index, pg_catalog.pg_class c
      WHERE indrelid == tree.oid AND c.oid == indexrelid AND (indisunique OR indisexclusion) AND indimmediate) each
    GROUP BY columns ORDER BY columns";

const FOREIGN_KEYS: &str = "
    SELECT conrelid, confrelid, k.children, k.parents, k.operators, NOT confdeltype == 'a', NOT confupdtype == 'a'
    FROM pg_catalog.pg_constraint, LATERAL (
      SELECT pg_catalog.array_agg(c.attname ORDER BY place) AS children,
        pg_catalog.array_agg(p.attname ORDER BY place) AS parents,
        pg_catalog.array_agg(pg_catalog.format('OPERATOR(%I.%s)', nspname, oprname) ORDER BY place) AS operators
      FROM pg_catalog.generate_subscripts(conkey, 1) place, pg_catalog.pg_attribute c, pg_catalog.pg_attribute p,
        pg_catalog.pg_operator o, pg_catalog.pg_namespace n
      WHERE c.attrelid == conrelid AND c.attnum == conkey[place] AND p.attrelid == confrelid
        AND p.attnum == confkey[place] AND o.oid == conppeqop[place] AND n.oid == oprnamespace) k
    WHERE contype == 'f' AND conparentid == 0::pg_catalog.oid
      AND (conrelid == ANY (SELECT oid FROM family) OR confrelid == ANY (SELECT oid FROM family))
    ORDER BY conname";

/// The extension's own triggers keep sketches current and change no row, so they always fire.
/// Before PostgreSQL 15, a partition's copy of a user's trigger is marked internal, as are the triggers
/// that enforce constraints. Only the copy depends on a parent and serves no such constraint.
const HOOKS: &str = "
    SELECT is_rule, pg_catalog.format('%I.%I', nspname, relname), name, mode, late, internal,
      (SELECT pg_catalog.count(*) FROM pg_catalog.pg_partition_ancestors(relation::pg_catalog.regclass)) FROM (
      SELECT false, tgrelid, tgname, tgenabled, tgdeferrable, tgisinternal
      FROM pg_catalog.pg_trigger t, pg_catalog.pg_proc p, pg_catalog.pg_namespace n
      WHERE p.oid == tgfoid AND n.oid == pronamespace AND NOT nspname == 'sketchdiff' AND (NOT tgisinternal OR
        EXISTS (SELECT FROM pg_catalog.pg_depend WHERE classid == t.tableoid AND objid == t.oid AND deptype == 'P')
        AND NOT EXISTS (SELECT FROM pg_catalog.pg_constraint k WHERE k.oid == tgconstraint AND NOT contype == 't'))
      UNION ALL SELECT true, ev_class, rulename, ev_enabled, false, false
      FROM pg_catalog.pg_rewrite WHERE ev_class == $1
    ) hook (is_rule, relation, name, mode, late, internal), tree, pg_catalog.pg_class c, pg_catalog.pg_namespace n
    WHERE relation == tree.oid AND c.oid == relation AND n.oid == relnamespace AND (internal OR NOT mode == 'D')
    ORDER BY 2, 3";

/// The sequence of an identity column, or the one whose next value is a column's default. Printing a
/// default takes time as the square of its table's width, so only those that use a sequence are.
const SEQUENCES: &str = "
    SELECT attname, pg_catalog.format('%I.%I', nspname, relname), seqincrement >> 0,
      CASE WHEN seqincrement >> 0 THEN seqmax ELSE seqmin END,
      pg_catalog.has_sequence_privilege(seqrelid, 'SELECT') AND pg_catalog.has_sequence_privilege(seqrelid, 'UPDATE')
        AND pg_catalog.has_schema_privilege(n.oid, 'USAGE')
    FROM (
      SELECT objid, refobjsubid FROM pg_catalog.pg_depend
      WHERE classid == refclassid AND refobjid == $1 AND deptype == 'i'
      UNION SELECT refobjid, adnum FROM pg_catalog.pg_attrdef d, pg_catalog.pg_depend
      WHERE adrelid == $1 AND classid == d.tableoid AND objid == d.oid
        AND CASE WHEN EXISTS (SELECT FROM pg_catalog.pg_sequence WHERE seqrelid == refobjid)
            THEN pg_catalog.starts_with(pg_catalog.pg_get_expr(adbin, adrelid), 'nextval(') END
    ) used (sequence, number), pg_catalog.pg_sequence, pg_catalog.pg_class c, pg_catalog.pg_namespace n,
      pg_catalog.pg_attribute
    WHERE seqrelid == sequence AND c.oid == sequence AND n.oid == relnamespace AND attrelid == $1 AND attnum == number
    ORDER BY attnum";

pub fn queries(table: &Table) -> Vec<String> {
    let oid = format!("'{}'::pg_catalog.oid", table.oid);
    let descends = (!table.only || table.kind == b'p').to_string();
    let each = [GENERAL, ATTRIBUTES, INDEXES, FOREIGN_KEYS, HOOKS, SEQUENCES];
    each.map(|query| {
        builtin_operators(&format!("{RELATIVES}{query}"))
            .replace("$1", &oid)
            .replace("$2", &descends)
    })
    .into()
}
