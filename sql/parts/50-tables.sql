CREATE FUNCTION sketchdiff.diff(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    tolerance float8 DEFAULT NULL, time_tolerance interval DEFAULT NULL,
    column_tolerances jsonb DEFAULT NULL, tracked boolean DEFAULT false,
    visible_rows boolean DEFAULT false, hashing text DEFAULT 'auto')
    RETURNS TABLE (change text, key jsonb, left_row jsonb, right_row jsonb, changed_columns text[], copies bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff IS 'the rows that differ between two tables';

CREATE FUNCTION sketchdiff.equal(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    method text DEFAULT 'fast', max_difference bigint DEFAULT NULL,
    error_probability float8 DEFAULT NULL, graph text DEFAULT NULL, tracked boolean DEFAULT false,
    visible_rows boolean DEFAULT false, hashing text DEFAULT 'auto')
    RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_equal' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.equal IS 'whether two tables hold the same rows';

CREATE FUNCTION sketchdiff.estimate(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    method text DEFAULT 'fast', max_difference bigint DEFAULT NULL,
    error_probability float8 DEFAULT NULL, graph text DEFAULT NULL, ratio float8 DEFAULT NULL,
    tracked boolean DEFAULT false, visible_rows boolean DEFAULT false, hashing text DEFAULT 'auto',
    OUT estimate bigint, OUT low bigint, OUT high bigint, OUT jaccard float8)
    AS 'MODULE_PATHNAME', 'sketchdiff_estimate' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.estimate IS 'about how many distinct row versions differ between two tables';

