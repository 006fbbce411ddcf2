CREATE FUNCTION sketchdiff.diff_database(
    remote text DEFAULT NULL, schemas text[] DEFAULT NULL,
    include_tables text[] DEFAULT NULL, exclude_tables text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, rename_schemas jsonb DEFAULT NULL, rename_tables jsonb DEFAULT NULL,
    visible_rows boolean DEFAULT false, hashing text DEFAULT 'auto')
    RETURNS TABLE (table_name text, status text, left_only bigint, right_only bigint, changed bigint, detail text)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_database' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_database IS 'how many rows differ in each table of two databases';

CREATE FUNCTION sketchdiff.estimate_database(
    remote text DEFAULT NULL, schemas text[] DEFAULT NULL,
    include_tables text[] DEFAULT NULL, exclude_tables text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, rename_schemas jsonb DEFAULT NULL, rename_tables jsonb DEFAULT NULL,
    method text DEFAULT 'fast', max_difference bigint DEFAULT NULL,
    error_probability float8 DEFAULT NULL, graph text DEFAULT NULL, ratio float8 DEFAULT NULL,
    visible_rows boolean DEFAULT false, hashing text DEFAULT 'auto')
    RETURNS TABLE (table_name text, estimate bigint, low bigint, high bigint, jaccard float8)
    AS 'MODULE_PATHNAME', 'sketchdiff_estimate_database' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.estimate_database IS 'about how many row versions differ in each table of two databases';

CREATE FUNCTION sketchdiff.diff_schema(remote text, schemas text[] DEFAULT NULL, kinds text[] DEFAULT NULL)
    RETURNS TABLE (kind text, name text, change text, left_definition text, right_definition text)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_schema' LANGUAGE c VOLATILE PARALLEL UNSAFE
    SET search_path = pg_catalog, pg_temp;
COMMENT ON FUNCTION sketchdiff.diff_schema IS 'the definitions, sequences and large objects in which two databases differ';

