CREATE FUNCTION sketchdiff.reconcile(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    no_delete boolean DEFAULT false, max_changes bigint DEFAULT NULL,
    triggers text DEFAULT 'fire', sequences text DEFAULT 'advance', tracked boolean DEFAULT false,
    visible_rows boolean DEFAULT false, hashing text DEFAULT 'auto',
    OUT inserted bigint, OUT updated bigint, OUT deleted bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_reconcile' LANGUAGE c VOLATILE PARALLEL UNSAFE
    SET xmloption = 'content' SET jit = 'off';
COMMENT ON FUNCTION sketchdiff.reconcile IS 'makes the left table equal the right one';

