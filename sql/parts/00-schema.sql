-- The install script is the files of this folder, in the order of their names.
\echo Use "CREATE EXTENSION sketchdiff" to load this file. \quit

-- Every function runs with its caller's privileges, so anyone may use them.
GRANT USAGE ON SCHEMA sketchdiff TO PUBLIC;
COMMENT ON SCHEMA sketchdiff IS 'finds the rows that differ between tables or databases';

CREATE FUNCTION sketchdiff.fingerprint(VARIADIC "any") RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_fingerprint' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff.fingerprint IS
    '128-bit hash of any columns or a whole row, equal when the values count as the same';

