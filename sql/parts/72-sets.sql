-- Sets of sets

CREATE FUNCTION sketchdiff.diff_sets(
    left_table regclass, set_column text, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    group_column text DEFAULT NULL, protocol text DEFAULT 'auto', max_difference bigint DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    return_columns text[] DEFAULT NULL, counts boolean DEFAULT false,
    shingle_size bigint DEFAULT NULL, shingle_unit text DEFAULT 'word')
    RETURNS TABLE (left_set jsonb, right_set jsonb, removed jsonb, added jsonb)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_sets' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_sets IS 'the sets that differ between two tables, each with its nearest partner';

CREATE FUNCTION sketchdiff.reconcile_sets(
    left_table regclass, set_column text, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    group_column text DEFAULT NULL, protocol text DEFAULT 'auto', max_difference bigint DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    no_delete boolean DEFAULT false, max_changes bigint DEFAULT NULL,
    triggers text DEFAULT 'fire', sequences text DEFAULT 'advance',
    OUT inserted bigint, OUT updated bigint, OUT deleted bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_reconcile_sets' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.reconcile_sets IS 'makes the left table''s sets equal the right one''s';

CREATE FUNCTION sketchdiff.shingles(document text, size bigint DEFAULT 3, unit text DEFAULT 'word') RETURNS text[]
    AS 'MODULE_PATHNAME', 'sketchdiff_shingles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION sketchdiff.shingles IS 'the distinct runs of so many words or characters in a text';

CREATE FUNCTION sketchdiff.hashed_shingles(document text, size bigint DEFAULT 3, unit text DEFAULT 'word') RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'sketchdiff_hashed_shingles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION sketchdiff.hashed_shingles IS 'the 64-bit hashes of a text''s shingles';

CREATE FUNCTION sketchdiff.true_columns(record) RETURNS text[]
    AS 'MODULE_PATHNAME', 'sketchdiff_true_columns' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff.true_columns IS 'the names of the boolean columns of a row that are true';

CALL sketchdiff._declare_type('set_sketch', 'sketch of sets: lists how a table''s sets differ from those in it');
CALL sketchdiff._declare_builders('set_sketch', 'set',
    ARRAY['max_difference bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 131072, cost => 500,
    inputs => ARRAY['value anyarray'], noun => 'sets', nulls => ', NULL ones among them');

CREATE FUNCTION sketchdiff.diff_sets_sketch(
    left_table regclass, set_column text, sketch sketchdiff.set_sketch, group_column text DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    return_columns text[] DEFAULT NULL, counts boolean DEFAULT false,
    shingle_size bigint DEFAULT NULL, shingle_unit text DEFAULT 'word')
    RETURNS TABLE (left_set jsonb, right_set jsonb, removed jsonb, added jsonb)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_sets_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_sets_sketch IS 'diff_sets, with a stored sketch for the right side';

