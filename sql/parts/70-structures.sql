-- How a comparison runs a party in a backend. These are no interface for users.

CREATE FUNCTION sketchdiff._party_step(internal, bigint, bytea, VARIADIC "any") RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_party_step' LANGUAGE c VOLATILE PARALLEL RESTRICTED COST 4;
CREATE FUNCTION sketchdiff._party_finish(internal) RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_party_finish' LANGUAGE c VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION sketchdiff._party_step IS 'aggregate support';
COMMENT ON FUNCTION sketchdiff._party_finish IS 'aggregate support';

CREATE AGGREGATE sketchdiff._party_agg(handle bigint, spec bytea, VARIADIC "any") (
    SFUNC = sketchdiff._party_step, STYPE = internal,
    FINALFUNC = sketchdiff._party_finish, FINALFUNC_MODIFY = READ_WRITE, PARALLEL = RESTRICTED);
COMMENT ON AGGREGATE sketchdiff._party_agg(bigint, bytea, VARIADIC "any") IS 'internal: loads rows into a party';

CREATE FUNCTION sketchdiff._party_start(handle bigint, spec bytea, loaded boolean) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_party_start' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION sketchdiff._party_start IS 'internal: keeps a loaded party until the transaction ends';

CREATE FUNCTION sketchdiff._party_ask(handle bigint, message bytea) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_party_ask' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION sketchdiff._party_ask IS 'internal: passes a message to a kept party';

CREATE FUNCTION sketchdiff._party_piece(handle bigint, piece bytea) RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_party_piece' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION sketchdiff._party_piece IS 'internal: keeps a piece of a long message, which _party_ask ends';

-- Sets of sets

CREATE FUNCTION sketchdiff.diff_sets(
    left_table regclass, set_column text, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    group_column text DEFAULT NULL, protocol text DEFAULT 'auto', max_difference bigint DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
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

CREATE FUNCTION sketchdiff.true_columns(record) RETURNS text[]
    AS 'MODULE_PATHNAME', 'sketchdiff_true_columns' LANGUAGE c STABLE STRICT PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff.true_columns IS 'the names of the boolean columns of a row that are true';

CALL sketchdiff._declare_type('set_sketch', 'sketch of sets: lists how a table''s sets differ from those in it');
CALL sketchdiff._declare_builders('set_sketch', 'set',
    ARRAY['max_difference bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 131072, cost => 500,
    inputs => ARRAY['value anyarray'], noun => 'sets', nulls => ', NULL ones among them');

CREATE FUNCTION sketchdiff.diff_sets_sketch(
    left_table regclass, set_column text, sketch sketchdiff.set_sketch, group_column text DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS TABLE (left_set jsonb, right_set jsonb, removed jsonb, added jsonb)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_sets_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_sets_sketch IS 'diff_sets, with a stored sketch for the right side';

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
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS TABLE (id text, parent_id text)
    AS 'MODULE_PATHNAME', 'sketchdiff_match_forest' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.match_forest IS 'a forest isomorphic to the right one, in the ids of the left one';

CREATE FUNCTION sketchdiff.diff_forest(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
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
    seed bigint DEFAULT 0, row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB', visible_rows boolean DEFAULT false)
    RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_forest_fingerprint' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.forest_fingerprint IS '128-bit hash that isomorphic forests share';

