-- Points that differ by noise

CREATE FUNCTION sketchdiff.far_points(
    left_table regclass, point_column text, near float8, far float8,
    right_table text DEFAULT NULL, remote text DEFAULT NULL, metric text DEFAULT 'l2',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS TABLE (point float8[])
    AS 'MODULE_PATHNAME', 'sketchdiff_far_points' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.far_points IS 'the right points that are farther than far from every left point';

CREATE FUNCTION sketchdiff.align_points(
    left_table regclass, point_column text, outliers bigint,
    right_table text DEFAULT NULL, remote text DEFAULT NULL, metric text DEFAULT 'l2',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS TABLE (change text, point float8[])
    AS 'MODULE_PATHNAME', 'sketchdiff_align_points' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.align_points IS
    'the points to drop and add to bring the left close to the right in earth mover''s distance';

CALL sketchdiff._declare_type('robust_iblt', 'robust IBLT: lists the points that differ by more than noise');
-- CREATE AGGREGATE sketchdiff.robust_agg
CALL sketchdiff._declare_builders('robust_iblt', 'robust',
    ARRAY['outliers bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 1048576,
    inputs => ARRAY['point "any"'], noun => 'points');
CALL sketchdiff._declare_reader('robust_iblt', 'decode', '', 'TABLE (point float8[], copies bigint, resolution float8)',
    'the points in a sketch, or in the first of two less the second, at the finest level that can be listed');
CALL sketchdiff._declare_attempt('robust_iblt', '', 'jsonb[]', 'too few outliers');

CREATE FUNCTION sketchdiff.align_points_sketch(
    left_table regclass, point_column text, sketch sketchdiff.robust_iblt,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS TABLE (change text, point float8[])
    AS 'MODULE_PATHNAME', 'sketchdiff_align_points_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.align_points_sketch IS 'align_points with a stored sketch for the right side';
