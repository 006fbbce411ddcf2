-- Graphs and forests

CREATE FUNCTION sketchdiff.diff_graph(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    source_column text DEFAULT 'source', target_column text DEFAULT 'target',
    scheme text DEFAULT 'auto', max_difference bigint DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS TABLE (change text, source text, target text)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_graph' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_graph IS 'the edges whose change makes the left graph isomorphic to the right one';

CREATE FUNCTION sketchdiff.match_forest(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    label_column text DEFAULT NULL)
    RETURNS TABLE (id text, parent_id text)
    AS 'MODULE_PATHNAME', 'sketchdiff_match_forest' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.match_forest IS 'a forest isomorphic to the right one, in the ids of the left one';

CREATE FUNCTION sketchdiff.diff_forest(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    label_column text DEFAULT NULL)
    RETURNS TABLE (change text, id text, left_parent text, right_parent text, nodes bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_forest' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_forest IS 'the subtrees in which two forests differ by shape';

CREATE FUNCTION sketchdiff.graph_fingerprint(
    left_table regclass, source_column text DEFAULT 'source', target_column text DEFAULT 'target',
    seed bigint DEFAULT 0, row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_graph_fingerprint' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.graph_fingerprint IS '128-bit hash that isomorphic graphs share';

CREATE FUNCTION sketchdiff.forest_fingerprint(
    left_table regclass, id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    seed bigint DEFAULT 0, row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    label_column text DEFAULT NULL)
    RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_forest_fingerprint' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.forest_fingerprint IS '128-bit hash that isomorphic forests share';

CREATE FUNCTION sketchdiff.graph_sketch(
    left_table regclass, max_difference bigint,
    source_column text DEFAULT 'source', target_column text DEFAULT 'target',
    seed bigint DEFAULT 0, scheme text DEFAULT 'auto',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_graph_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.graph_sketch IS 'a sketch of a graph, from which a nearby graph can list its differences';

CREATE FUNCTION sketchdiff.diff_graph_sketch(
    left_table regclass, sketch bytea, source_column text DEFAULT 'source', target_column text DEFAULT 'target',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS TABLE (change text, source text, target text)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_graph_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_graph_sketch IS 'diff_graph, with a stored sketch for the right side';

CREATE FUNCTION sketchdiff.forest_sketch(
    left_table regclass, max_difference bigint,
    id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id', seed bigint DEFAULT 0,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    label_column text DEFAULT NULL)
    RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_forest_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.forest_sketch IS 'a sketch of a forest, from which a nearby forest can list its differences';

CREATE FUNCTION sketchdiff.match_forest_sketch(
    left_table regclass, sketch bytea, id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    label_column text DEFAULT NULL)
    RETURNS TABLE (id text, parent_id text)
    AS 'MODULE_PATHNAME', 'sketchdiff_match_forest_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.match_forest_sketch IS 'match_forest, with a stored sketch for the right side';

CREATE FUNCTION sketchdiff.diff_forest_sketch(
    left_table regclass, sketch bytea, id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false,
    label_column text DEFAULT NULL)
    RETURNS TABLE (change text, id text, left_parent text, right_parent text, nodes bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_forest_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_forest_sketch IS 'diff_forest, with a stored sketch for the right side';

