-- Points that differ by noise

CREATE FUNCTION sketchdiff.far_points(
    left_table regclass, point_column text, near float8, far float8,
    right_table text DEFAULT NULL, remote text DEFAULT NULL, metric text DEFAULT 'l2',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (point float8[])
    AS 'MODULE_PATHNAME', 'sketchdiff_far_points' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.far_points IS 'the right points that are farther than far from every left point';

CREATE FUNCTION sketchdiff.align_points(
    left_table regclass, point_column text, outliers bigint,
    right_table text DEFAULT NULL, remote text DEFAULT NULL, metric text DEFAULT 'l2',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (change text, point float8[])
    AS 'MODULE_PATHNAME', 'sketchdiff_align_points' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.align_points IS
    'the points to drop and add to bring the left close to the right in earth mover''s distance';

CALL sketchdiff._declare_type('robust_iblt', 'robust IBLT: lists the points that differ by more than noise');

CREATE FUNCTION sketchdiff.align_points_sketch(
    left_table regclass, point_column text, sketch sketchdiff.robust_iblt,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (change text, point float8[])
    AS 'MODULE_PATHNAME', 'sketchdiff_align_points_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.align_points_sketch IS 'align_points with a stored sketch for the right side';

-- Its values are points, whose size their type does not tell, so it has its own way to take them.
CREATE OR REPLACE FUNCTION sketchdiff.add(sketch sketchdiff.robust_iblt, value "any", copies bigint DEFAULT 1)
    RETURNS sketchdiff.robust_iblt
    AS 'MODULE_PATHNAME', 'sketchdiff_robust_point_add' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE OR REPLACE FUNCTION sketchdiff.remove(sketch sketchdiff.robust_iblt, value "any", copies bigint DEFAULT 1)
    RETURNS sketchdiff.robust_iblt
    AS 'MODULE_PATHNAME', 'sketchdiff_robust_point_remove' LANGUAGE c IMMUTABLE PARALLEL SAFE;

DO $$
DECLARE
    name text;
    settings text;
    f record;
BEGIN
    FOREACH name IN ARRAY '{robust_empty, robust_iblt_empty}'::text[] LOOP
        CALL sketchdiff._declare(name, 'outliers bigint, seed bigint DEFAULT 0, options jsonb DEFAULT ''{}''',
                                 'sketchdiff.robust_iblt', 'robust_iblt_empty', false, 'the sketch of no points');
    END LOOP;
    FOREACH settings IN ARRAY ARRAY['', ', seed bigint', ', seed bigint, options jsonb'] LOOP
        CALL sketchdiff._declare('_robust_iblt_step', 'internal, "any", outliers bigint' || settings, 'internal',
                                 'robust_point_step', false, 'aggregate support');
        CALL sketchdiff._declare_aggregate('robust_iblt', 'robust_agg', 'point "any", outliers bigint' || settings,
                                           '_robust_iblt_step', 1048576, 'the sketch of the points that are not NULL');
    END LOOP;
    FOR f IN SELECT format(sketches, 'sketchdiff.robust_iblt') AS arguments, count
             FROM (VALUES ('sketch %s', 1), ('a %1$s, b %1$s', 2)) AS s (sketches, count) LOOP
        CALL sketchdiff._declare('decode', f.arguments, 'TABLE (point float8[], copies bigint, resolution float8)',
                                 'robust_decode_' || f.count, false,
                                 'the points in a sketch, or in the first of two less the second, at the finest level that can be listed');
        CALL sketchdiff._declare('try_decode',
                                 f.arguments || ', OUT ok boolean, OUT items jsonb[], OUT copies bigint[], OUT capacity_needed bigint',
                                 'record', 'robust_try_decode_' || f.count, false,
                                 'decode as one row, which reports too few outliers without an error');
    END LOOP;
END $$;
