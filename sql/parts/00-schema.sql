-- The install script is the files of this folder, in the order of their names.
\echo Use "CREATE EXTENSION sketchdiff" to load this file. \quit

-- The server puts the extension's schema on the path, where a function that someone left there could
-- take a call of this script. The setting ends with the script.
SET LOCAL search_path = pg_catalog, pg_temp;
-- This script reads back definitions that the server prints.
SET LOCAL quote_all_identifiers = off;

-- Whoever owns the schema or has a function in it could catch the calls of every role later on.
DO $$
BEGIN
    IF NOT (SELECT rolsuper FROM pg_namespace n JOIN pg_roles r ON r.oid = nspowner WHERE nspname = 'sketchdiff') THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'schema "sketchdiff" does not belong to a superuser',
            HINT = 'Drop or rename it, and the extension will create its own.';
    ELSIF EXISTS (SELECT FROM pg_depend
                  WHERE refclassid = 'pg_namespace'::regclass AND refobjid = 'sketchdiff'::regnamespace
                    AND classid NOT IN ('pg_extension'::regclass, 'pg_default_acl'::regclass)
                    AND classid IS DISTINCT FROM to_regclass('pg_publication_namespace')) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'schema "sketchdiff" is not empty',
            HINT = 'Drop or rename it, and the extension will create its own.';
    END IF;
END $$;

-- Every function runs with its caller's privileges, so anyone may use them.
GRANT USAGE ON SCHEMA sketchdiff TO PUBLIC;
COMMENT ON SCHEMA sketchdiff IS 'finds the rows that differ between tables or databases';

CREATE FUNCTION sketchdiff.fingerprint(VARIADIC "any") RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_fingerprint' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff.fingerprint IS
    '128-bit hash of any columns or a whole row, equal when the values count as the same';

