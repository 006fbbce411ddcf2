-- A table, and unless $2 says ONLY, all that inherit from it: each as an object for facts.rs.
-- $3 names the cluster.
WITH RECURSIVE member (oid, leaving) AS (
    SELECT $1::oid, false
    UNION SELECT inhrelid, inhdetachpending FROM pg_inherits JOIN member ON inhparent = member.oid
    WHERE NOT $2::boolean
), used (oid) AS (
    SELECT atttypid FROM pg_attribute WHERE attrelid = $1::oid AND attnum > 0
    UNION SELECT unnest((
        SELECT ARRAY[typbasetype, typelem]
            || ARRAY(SELECT atttypid FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0)
            || ARRAY(SELECT rngsubtype FROM pg_range WHERE t.oid IN (rngtypid, rngmultitypid))
        FROM pg_type t WHERE t.oid = used.oid))
    FROM used WHERE used.oid <> 0
), part (definition, writer) AS (
    SELECT (enumtypid, oid, enumlabel)::text, xmin FROM pg_enum WHERE enumtypid = ANY (ARRAY(TABLE used))
    UNION ALL SELECT (attrelid, attnum, attname, atttypid)::text, xmin FROM pg_attribute
    WHERE attnum > 0 AND attrelid = ANY (ARRAY(
        SELECT typrelid FROM pg_type WHERE oid = ANY (ARRAY(TABLE used))))
), types AS MATERIALIZED (
    -- A row's version shows a label or a field that was renamed and then renamed back.
    SELECT string_agg(definition, '' ORDER BY definition COLLATE "C") AS definition,
        string_agg(writer::text, ' ' ORDER BY definition COLLATE "C") AS versions,
        bool_or(age(writer) <= 0) AS new
    FROM part
), form AS MATERIALIZED (
    -- The name and the send function of a type that is not built in decide its canonical form.
    SELECT (oid, typname, (SELECT proname FROM pg_proc WHERE oid = typsend))::text AS definition, xmin, cmin
    FROM pg_type WHERE oid = ANY (ARRAY(TABLE used)) AND oid >= 16384
        AND typtype = 'b' AND NOT (typlen = -1 AND typelem <> 0)
)
SELECT json_build_object(
    'oid', c.oid::int8,
    'name', c.oid::regclass::text,
    'partitioned', c.relkind = 'p',
    'leaving', member.leaving,
    'logged', c.relpersistence = 'p',
    'readable', has_schema_privilege(c.relnamespace, 'USAGE') AND NOT row_security_active(c.oid)
        AND (has_table_privilege(c.oid, 'SELECT') OR columns.readable),
    'marked', triggers.found > 0,
    'followed', triggers.sound = 2,
    'new_triggers', triggers.new,
    'new_types', types.new,
    'definition_with_forms', concat(columns.definition, types.definition,
        (SELECT string_agg(definition, '' ORDER BY definition COLLATE "C") FROM form)),
    'settled_forms', NOT EXISTS (
        SELECT FROM form, pg_trigger g WHERE tgrelid = c.oid AND tgname = 'sketchdiff_track'
            AND (age(form.xmin), g.cmin::text::int8) < (age(g.xmin), form.cmin::text::int8)),
    'signature', ARRAY[
        triggers.transactions, triggers.commands, triggers.places, types.versions,
        c.relfilenode::text, columns.versions, concat(columns.definition, types.definition), $3::text])::text
FROM types, member, LATERAL (SELECT * FROM pg_class WHERE oid = member.oid OFFSET 0) c,
LATERAL (
    SELECT count(*) AS found,
        -- The types are AFTER INSERT OR UPDATE OR DELETE FOR EACH ROW, and AFTER TRUNCATE.
        count(*) FILTER (WHERE tgenabled = 'A' AND tgqual IS NULL AND tgattr = '' AND tgconstraint = 0
            AND (tgname, tgtype, tgfoid::regproc::text) IN (
                ('sketchdiff_track', 29, 'sketchdiff._track_row'),
                ('sketchdiff_track_truncate', 32, 'sketchdiff._track_truncate'))) AS sound,
        bool_or(age(xmin) <= 0) AS new,
        string_agg((oid, xmin)::text, '' ORDER BY oid) AS transactions,
        string_agg(cmin::text, ' ' ORDER BY oid) AS commands,
        string_agg(ctid::text, '' ORDER BY oid) AS places
    FROM pg_trigger
    WHERE tgrelid = c.oid AND tgname IN ('sketchdiff_track', 'sketchdiff_track_truncate')) triggers,
LATERAL (
    SELECT string_agg((attname, atttypid)::text, '' ORDER BY attnum) AS definition,
        string_agg((xmin, cmin)::text, '' ORDER BY attnum) AS versions,
        -- The function gives NULL for a column that was dropped after the snapshot, and is still hashed.
        bool_and(attisdropped OR has_column_privilege(attrelid, attnum, 'SELECT') IS TRUE) AS readable
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0) columns
ORDER BY c.oid <> $1::oid, c.oid
