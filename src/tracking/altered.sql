-- The tracked tables that the running ALTER may have changed.
WITH command AS MATERIALIZED (
    SELECT classid, objid, command_tag FROM pg_event_trigger_ddl_commands()
), relation (oid) AS MATERIALIZED (
    SELECT objid FROM command WHERE classid = 'pg_class'::regclass
    UNION SELECT (SELECT tgrelid FROM pg_trigger WHERE oid = objid) FROM command
    WHERE classid = 'pg_trigger'::regclass
)
SELECT oidsend(tgrelid) FROM pg_trigger
WHERE tgname = 'sketchdiff_track_truncate' AND tgrelid = ANY (ARRAY(TABLE relation))
UNION
-- A type, or a relation whose rows serve as one, may lie inside any type that is not built in.
SELECT oidsend(tgrelid) FROM pg_trigger
WHERE tgname = 'sketchdiff_track_truncate'
    AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = tgrelid AND atttypid >= 10000)
    AND (EXISTS (SELECT FROM command WHERE command_tag = 'ALTER TYPE') OR EXISTS (
        SELECT FROM pg_depend
        WHERE refclassid = 'pg_type'::regclass AND deptype = 'n' AND refobjid = ANY (ARRAY(
            SELECT unnest(ARRAY[t.oid, t.typarray]) FROM pg_class c JOIN pg_type t ON t.oid = c.reltype
            WHERE c.oid = ANY (ARRAY(TABLE relation))))))
