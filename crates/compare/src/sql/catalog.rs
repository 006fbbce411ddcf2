//! Queries on the system catalogs.

use super::{EQ, GT, array, one_line};

pub fn oids(oids: &[u32]) -> String {
    array(oids.iter().map(u32::to_string), "oid")
}

/// Whether the extension is at its first version, and so may run that version's library.
pub fn extension_is_0_1() -> String {
    one_line(&format!(
        "SELECT EXISTS (SELECT FROM pg_catalog.pg_extension
           WHERE extname {EQ} 'sketchdiff' AND extversion {EQ} '0.1.0')"
    ))
}

/// Whether a relation has a deferrable key, whose rows may repeat until a commit, and after one made as a replica.
pub fn has_deferrable_key(relation: u32) -> String {
    one_line(&format!(
        "SELECT EXISTS (SELECT FROM pg_catalog.pg_index
           WHERE indrelid {EQ} '{relation}'::pg_catalog.oid AND indisunique AND NOT indimmediate)"
    ))
}

/// The names of those of the extension's functions that it has, and that the role may call.
pub fn callable(functions: &[&str]) -> String {
    one_line(&format!(
        "SELECT proname FROM pg_catalog.pg_extension, pg_catalog.pg_proc p
         WHERE extname {EQ} 'sketchdiff' AND pg_catalog.has_schema_privilege(extnamespace, 'USAGE')
           AND proname {EQ} ANY ('{{{}}}') AND pronamespace {EQ} extnamespace
           AND pg_catalog.has_function_privilege(p.oid, 'EXECUTE')",
        functions.join(",")
    ))
}

/// The OID of each name, in order, or NULL.
pub fn resolve(names: &[&str]) -> String {
    format!(
        "SELECT pg_catalog.to_regclass(name)::pg_catalog.oid \
         FROM pg_catalog.unnest({}) WITH ORDINALITY AS given (name, place) ORDER BY place",
        array(names, "text")
    )
}

/// The condition that the schema `n` holds users' data.
fn is_users() -> String {
    format!(
        "NOT pg_catalog.starts_with(n.nspname::pg_catalog.text, 'pg_')
         AND NOT n.nspname {EQ} ANY ('{{information_schema,sketchdiff}}')"
    )
}

/// The condition that the relation `c` belongs to an extension.
fn is_extensions() -> String {
    format!(
        "EXISTS (SELECT FROM pg_catalog.pg_depend d
                 WHERE d.objid {EQ} c.oid AND d.classid {EQ} c.tableoid AND d.deptype {EQ} 'e')"
    )
}

/// The OID, schema, name and name for people of users' relations, and then `more` columns.
fn listed(more: &str, condition: &str) -> String {
    format!(
        "SELECT c.oid, n.nspname, c.relname, pg_catalog.format('%I.%I', n.nspname, c.relname){more}
         FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid {EQ} c.relnamespace
         WHERE {} AND {condition}",
        is_users()
    )
}

/// The ordinary and partitioned tables outside system schemas and extensions, less the partitions.
pub fn user_tables() -> String {
    let condition = format!("c.relkind {EQ} ANY ('{{r,p}}') AND NOT c.relispartition");
    listed("", &format!("{condition} AND NOT {}", is_extensions()))
}

/// The materialized views that are populated, and the tables in which extensions keep users' settings.
pub fn other_tables() -> String {
    let condition = format!(
        "(c.relkind {EQ} 'm' AND c.relispopulated AND NOT {} OR c.relkind {EQ} ANY ('{{r,p}}') AND NOT c.relispartition
           AND c.oid {EQ} ANY (SELECT pg_catalog.unnest(extconfig) FROM pg_catalog.pg_extension))",
        is_extensions()
    );
    listed("", &condition)
}

/// The partitions, each with the schemas and the names of the tables above it.
pub fn partitions() -> String {
    let above = |column| {
        format!(", ARRAY(SELECT {column} FROM pg_catalog.pg_partition_ancestors(c.oid),
               LATERAL (SELECT * FROM pg_catalog.pg_class WHERE oid {EQ} relid LIMIT 1) a, pg_catalog.pg_namespace s
               WHERE s.oid {EQ} a.relnamespace AND NOT a.oid {EQ} c.oid ORDER BY a.oid)"
        )
    };
    let condition = format!("c.relkind {EQ} ANY ('{{r,p}}') AND c.relispartition");
    listed(&(above("s.nspname") + &above("a.relname")), &condition)
}

/// The relations with data that are not listed as tables, and then the number of large objects. Each
/// relation has a number for its kind: 0 for a sequence, 2 for a materialized view, 3 for an extension's
/// table and 4 for a foreign table.
pub fn other_data() -> Vec<String> {
    let kind = format!(
        ", CASE WHEN c.relkind {EQ} 'S' THEN 0 WHEN c.relkind {EQ} 'm' THEN 2 WHEN c.relkind {EQ} 'f' THEN 4 ELSE 3 END"
    );
    let condition = format!(
        "(c.relkind {EQ} ANY ('{{S,m,f}}') OR c.relkind {EQ} ANY ('{{r,p}}') AND {})
         AND NOT EXISTS (SELECT FROM pg_catalog.pg_inherits WHERE inhrelid {EQ} c.oid)",
        is_extensions()
    );
    let large_objects = "SELECT pg_catalog.count(*) FROM pg_catalog.pg_largeobject_metadata";
    vec![listed(&kind, &condition), large_objects.to_owned()]
}

/// For each relation: its OID, schema, name, name for people, kind, heap and TOAST bytes, and whether
/// it stands alone. To read a size takes a lock, so one that would have to wait for it has none.
pub fn relations(relations: &[u32]) -> String {
    one_line(&format!("SELECT c.oid, nspname, relname, pg_catalog.format('%I.%I', nspname, relname), relkind,
           heap::pg_catalog.int8, toast::pg_catalog.int8,
           relkind {EQ} ANY ('{{r,m}}') AND NOT relhassubclass AND NOT relrowsecurity
         FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid {EQ} relnamespace
         LEFT JOIN LATERAL (
           SELECT pg_catalog.sum(pg_catalog.pg_relation_size(p.oid)) AS heap,
             pg_catalog.sum(pg_catalog.pg_relation_size(p.reltoastrelid)) AS toast
           FROM pg_catalog.pg_class p
           WHERE p.oid {EQ} ANY (CASE
             WHEN c.oid {EQ} ANY (ARRAY(SELECT COALESCE(relid, relation)::pg_catalog.oid
               FROM pg_catalog.pg_locks LEFT JOIN pg_catalog.pg_partition_ancestors(relation) ON true WHERE {})) THEN NULL
             WHEN c.relkind {EQ} 'p' THEN ARRAY(SELECT relid::pg_catalog.oid FROM pg_catalog.pg_partition_tree(c.oid))
             ELSE ARRAY[c.oid] END)
         ) size ON relkind {EQ} ANY ('{{p,m}}') OR relkind {EQ} 'r' AND NOT relhassubclass
         WHERE c.oid {EQ} ANY ({})", is_against_readers(), oids(relations)))
}

/// The condition that a row of `pg_locks` is another session's in this database, and would make a
/// reader wait. One that waits for a row holds a lock of the same mode, on that row alone.
fn is_against_readers() -> String {
    format!("mode {EQ} 'AccessExclusiveLock' AND locktype {EQ} 'relation' AND (pid {EQ} pg_catalog.pg_backend_pid()) IS NOT TRUE
           AND database {EQ} (SELECT oid FROM pg_catalog.pg_database WHERE datname {EQ} pg_catalog.current_database())")
}

/// Defines `reached`: each of some `root` relations with the `id` of itself, of its children and of what it
/// reads as a view. The numbers are those of `pg_rewrite` and `pg_class`.
fn reached(roots: &[u32]) -> String {
    format!("WITH RECURSIVE reached (root, id) AS (
           SELECT root, root FROM pg_catalog.unnest({}) root
           UNION SELECT root, pg_catalog.unnest(ARRAY(
             SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent {EQ} id
             UNION ALL SELECT refobjid FROM pg_catalog.pg_rewrite r, pg_catalog.pg_depend
               WHERE ev_class {EQ} id AND classid {EQ} 2618 AND objid {EQ} r.oid AND refclassid {EQ} 1259)) FROM reached)", oids(roots))
}

/// The process behind each such lock on what a relation reads, or on an index of that. It is NULL for a
/// prepared transaction.
pub fn blockers(relation: u32) -> String {
    one_line(&format!("{} SELECT DISTINCT pid FROM pg_catalog.pg_locks WHERE {} AND relation {EQ} ANY (ARRAY(
           SELECT id FROM reached UNION ALL SELECT indexrelid FROM reached, pg_catalog.pg_index WHERE indrelid {EQ} id))
         ORDER BY pid", reached(&[relation]), is_against_readers()))
}

/// Each of some relations that reads a view, or a file which has replaced another, with a sum over those.
pub fn replaced_files(relations: &[u32]) -> String {
    one_line(&format!(
        "{} SELECT root, pg_catalog.sum(stamp)::pg_catalog.int8 FROM (
           SELECT root, relfilenode::pg_catalog.int8 FROM reached, pg_catalog.pg_class c
           WHERE c.oid {EQ} id AND relfilenode {GT} 0 AND NOT relfilenode {EQ} id
           UNION ALL SELECT root, pg_catalog.hashtext(ev_action::pg_catalog.text)
           FROM reached, pg_catalog.pg_rewrite WHERE ev_class {EQ} id) s (root, stamp) GROUP BY root",
        reached(relations)
    ))
}

/// The database's OID, and whether the role may run [`CLUSTER`].
pub fn database() -> String {
    one_line(&format!(
        "SELECT oid, pg_catalog.has_function_privilege('pg_catalog.pg_control_system()', 'EXECUTE')
         FROM pg_catalog.pg_database WHERE datname {EQ} pg_catalog.current_database()"
    ))
}

/// A number that a server shares only with its physical copies.
pub const CLUSTER: &str = "SELECT system_identifier FROM pg_catalog.pg_control_system()";

/// For each column: its relation, name, type, type's name and whether this role may read it.
pub fn columns(relations: &[u32]) -> String {
    one_line(&format!("SELECT attrelid, attname, atttypid, pg_catalog.format_type(atttypid, atttypmod),
           COALESCE(pg_catalog.has_column_privilege(attrelid, attnum, 'SELECT'), false)
         FROM pg_catalog.pg_attribute
         WHERE attrelid {EQ} ANY ({}) AND attnum {GT} 0 AND NOT attisdropped ORDER BY attrelid, attnum", oids(relations)))
}

/// The columns of each unique index on NOT NULL columns: the primary key first, then the narrowest.
/// From PostgreSQL 18, a NOT NULL that is not yet validated may hide NULLs.
pub fn keys(relations: &[u32]) -> String {
    one_line(&format!("SELECT indrelid, k.names
         FROM pg_catalog.pg_index, LATERAL (
           SELECT pg_catalog.array_agg(a.attname ORDER BY u.place) AS names,
             pg_catalog.bool_and(COALESCE(a.attnotnull, false) AND NOT EXISTS (
               SELECT FROM pg_catalog.pg_constraint
               WHERE conrelid {EQ} a.attrelid AND contype {EQ} 'n' AND NOT convalidated
                 AND a.attnum {EQ} ANY (conkey))) AS usable
           FROM pg_catalog.unnest(indkey::pg_catalog.int2[]) WITH ORDINALITY AS u (attnum, place)
             LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid {EQ} indrelid AND a.attnum {EQ} u.attnum
           WHERE NOT u.place {GT} indnkeyatts) k
         WHERE indrelid {EQ} ANY ({}) AND indisunique AND indisvalid AND indpred IS NULL AND k.usable
         ORDER BY indisprimary DESC, indnkeyatts, k.names", oids(relations)))
}

/// The types of the relations' columns and all types inside them. For each: its OID, name, kind,
/// whether it is an array, whether it can be sent in binary, its inner types and its field names.
pub fn types(relations: &[u32]) -> String {
    // Before PostgreSQL 14, `pg_range` has no `rngmultitypid`, and the name finds the outer one.
    one_line(&format!("WITH RECURSIVE facts AS NOT MATERIALIZED (
           SELECT t.oid, t.typname, t.typtype, t.typlen {EQ} -1 AND t.typelem {GT} 0::pg_catalog.oid AS is_array,
             t.typsend::pg_catalog.oid {GT} 0::pg_catalog.oid AS sends,
             CASE WHEN t.typtype {EQ} 'd' THEN ARRAY[t.typbasetype]
                  WHEN t.typtype {EQ} 'c' THEN ARRAY(
                    SELECT atttypid FROM pg_catalog.pg_attribute
                    WHERE attrelid {EQ} t.typrelid AND attnum {GT} 0 AND NOT attisdropped ORDER BY attnum)
                  WHEN t.typtype {EQ} 'b' THEN ARRAY[t.typelem]
                  ELSE ARRAY(SELECT rngsubtype FROM pg_catalog.pg_range
                             WHERE rngtypid {EQ} t.oid OR rngmultitypid {EQ} t.oid) END AS inside,
             ARRAY(SELECT attname FROM pg_catalog.pg_attribute
                   WHERE attrelid {EQ} t.typrelid AND attnum {GT} 0 AND NOT attisdropped ORDER BY attnum)
           FROM pg_catalog.pg_type t, (SELECT 0::pg_catalog.oid AS rngmultitypid) absent),
         used (oid) AS (
           SELECT atttypid FROM pg_catalog.pg_attribute WHERE attrelid {EQ} ANY ({}) AND attnum {GT} 0
           UNION SELECT pg_catalog.unnest((SELECT inside FROM facts WHERE facts.oid {EQ} used.oid)) FROM used)
         SELECT * FROM facts WHERE oid {EQ} ANY (ARRAY(SELECT oid FROM used))", oids(relations)))
}
