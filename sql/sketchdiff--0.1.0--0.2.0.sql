\echo Use "ALTER EXTENSION sketchdiff UPDATE" to load this file. \quit

SET LOCAL search_path = pg_catalog, pg_temp;

CREATE FUNCTION sketchdiff._shard_restrictions(handle bigint, relation oid, OUT asked bigint[], OUT restrictions text[])
    AS 'MODULE_PATHNAME', 'sketchdiff_shard_restrictions' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._shard_restrictions IS 'internal: the row security that a table''s shards apply';

CREATE FUNCTION sketchdiff._hold_pages(handle bigint, spec bytea, schema text, name text, alone boolean, columns text[])
    RETURNS bytea AS 'MODULE_PATHNAME', 'sketchdiff_hold_pages' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._hold_pages IS 'internal: scans a table''s pages, and keeps the result';

CREATE FUNCTION sketchdiff._listed_rows(row_type anyelement, handle bigint, hashes bytea) RETURNS SETOF anyelement
    AS 'MODULE_PATHNAME', 'sketchdiff_listed_rows' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._listed_rows IS 'internal: the rows of a kept scan that have these hashes';

CREATE FUNCTION sketchdiff._wire_pieces(record) RETURNS SETOF bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_wire_pieces' LANGUAGE c STABLE STRICT PARALLEL SAFE ROWS 1;
COMMENT ON FUNCTION sketchdiff._wire_pieces IS 'internal: a row as binary COPY would send it, in short pieces';

CREATE FUNCTION sketchdiff._wire_pieces_base64(record) RETURNS SETOF text
    AS 'MODULE_PATHNAME', 'sketchdiff_wire_pieces_base64' LANGUAGE c STABLE STRICT PARALLEL SAFE ROWS 1;
COMMENT ON FUNCTION sketchdiff._wire_pieces_base64 IS 'internal: the same in base64, for dblink';

CREATE FUNCTION sketchdiff._party_look_up(handle bigint, name text, as_visible boolean, row_filter text) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_party_look_up' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._party_look_up IS 'internal: the rows of the catalog queries on a table, compressed';

CREATE FUNCTION sketchdiff._party_check(handle bigint) RETURNS SETOF text
    AS 'MODULE_PATHNAME', 'sketchdiff_party_check' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._party_check IS 'internal: what DDL has changed under a scan of the table that was looked up';

CREATE FUNCTION sketchdiff.hashed_shingles(document text, size bigint DEFAULT 3, unit text DEFAULT 'word') RETURNS bigint[]
    AS 'MODULE_PATHNAME', 'sketchdiff_hashed_shingles' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE COST 100;
COMMENT ON FUNCTION sketchdiff.hashed_shingles IS 'the 64-bit hashes of a text''s shingles';

CREATE FUNCTION sketchdiff._iblt_rows_step(internal, capacity bigint, VARIADIC "any") RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_iblt_rows_step' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff._iblt_rows_step IS 'aggregate support';
CREATE AGGREGATE sketchdiff.iblt_rows_agg(capacity bigint, VARIADIC "any") (
    SFUNC = sketchdiff._iblt_rows_step, STYPE = internal, SSPACE = 32768,
    FINALFUNC = sketchdiff._iblt_final, COMBINEFUNC = sketchdiff._iblt_combine,
    SERIALFUNC = sketchdiff._iblt_serialize, DESERIALFUNC = sketchdiff._iblt_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE sketchdiff.iblt_rows_agg(capacity bigint, VARIADIC "any") IS 'the sketch of the fingerprints of these columns';

CREATE FUNCTION sketchdiff._xor_sketch_rows_step(internal, capacity bigint, VARIADIC "any") RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_xor_sketch_rows_step' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff._xor_sketch_rows_step IS 'aggregate support';
CREATE AGGREGATE sketchdiff.xor_rows_agg(capacity bigint, VARIADIC "any") (
    SFUNC = sketchdiff._xor_sketch_rows_step, STYPE = internal, SSPACE = 16384,
    FINALFUNC = sketchdiff._xor_sketch_final, COMBINEFUNC = sketchdiff._xor_sketch_combine,
    SERIALFUNC = sketchdiff._xor_sketch_serialize, DESERIALFUNC = sketchdiff._xor_sketch_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE sketchdiff.xor_rows_agg(capacity bigint, VARIADIC "any") IS 'the sketch of the fingerprints of these columns';

CREATE FUNCTION sketchdiff._poly_sketch_rows_step(internal, capacity bigint, VARIADIC "any") RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_poly_sketch_rows_step' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff._poly_sketch_rows_step IS 'aggregate support';
CREATE AGGREGATE sketchdiff.poly_rows_agg(capacity bigint, VARIADIC "any") (
    SFUNC = sketchdiff._poly_sketch_rows_step, STYPE = internal, SSPACE = 4096,
    FINALFUNC = sketchdiff._poly_sketch_final, COMBINEFUNC = sketchdiff._poly_sketch_combine,
    SERIALFUNC = sketchdiff._poly_sketch_serialize, DESERIALFUNC = sketchdiff._poly_sketch_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE sketchdiff.poly_rows_agg(capacity bigint, VARIADIC "any") IS 'the sketch of the fingerprints of these columns';

CREATE FUNCTION sketchdiff._estimator_rows_step(internal, VARIADIC "any") RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_estimator_rows_step' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff._estimator_rows_step IS 'aggregate support';
CREATE AGGREGATE sketchdiff.estimator_rows_agg(VARIADIC "any") (
    SFUNC = sketchdiff._estimator_rows_step, STYPE = internal, SSPACE = 8192,
    FINALFUNC = sketchdiff._estimator_final, COMBINEFUNC = sketchdiff._estimator_combine,
    SERIALFUNC = sketchdiff._estimator_serialize, DESERIALFUNC = sketchdiff._estimator_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE sketchdiff.estimator_rows_agg(VARIADIC "any") IS 'the sketch of the fingerprints of these columns';

CREATE FUNCTION sketchdiff._digest_rows_step(internal, VARIADIC "any") RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_digest_rows_step' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 30;
COMMENT ON FUNCTION sketchdiff._digest_rows_step IS 'aggregate support';
CREATE AGGREGATE sketchdiff.digest_rows_agg(VARIADIC "any") (
    SFUNC = sketchdiff._digest_rows_step, STYPE = internal, SSPACE = 8192,
    FINALFUNC = sketchdiff._digest_final, COMBINEFUNC = sketchdiff._digest_combine,
    SERIALFUNC = sketchdiff._digest_serialize, DESERIALFUNC = sketchdiff._digest_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE sketchdiff.digest_rows_agg(VARIADIC "any") IS 'the sketch of the fingerprints of these columns';

CREATE FUNCTION sketchdiff.diff_schema(remote text, schemas text[] DEFAULT NULL, kinds text[] DEFAULT NULL)
    RETURNS TABLE (kind text, name text, change text, left_definition text, right_definition text)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_schema' LANGUAGE c VOLATILE PARALLEL UNSAFE
    SET search_path = pg_catalog, pg_temp;
COMMENT ON FUNCTION sketchdiff.diff_schema IS 'the definitions, sequences and large objects in which two databases differ';

-- Each function on tables gains arguments.
-- Users' views may call the old function, so it stays, under another name. The new one takes over its
-- comment and its grants.
DO $$
DECLARE
    old pg_proc;
    added text;
    definition text;
    privilege record;
BEGIN
    FOR old IN
        SELECT * FROM pg_proc WHERE pronamespace = 'sketchdiff'::regnamespace AND proname IN (
            'diff', 'equal', 'estimate', 'diff_database', 'estimate_database', 'reconcile',
            'diff_sets', 'diff_sets_sketch', 'reconcile_sets', 'diff_graph', 'match_forest', 'diff_forest',
            'graph_fingerprint', 'forest_fingerprint', 'far_points', 'align_points', 'align_points_sketch', 'track')
            AND proargnames[1] IN ('left_table', 'remote', 'target')
    LOOP
        definition := pg_get_functiondef(old.oid);
        EXECUTE format('ALTER FUNCTION %s RENAME TO _%s_0_1', old.oid::regprocedure, old.proname);
        added := CASE old.proname WHEN 'track' THEN '' ELSE ', visible_rows boolean DEFAULT false' END || CASE
            WHEN old.proname IN ('diff', 'equal', 'estimate', 'diff_database', 'estimate_database', 'reconcile') THEN
                ', hashing text DEFAULT ''auto'''
            WHEN old.proname = 'reconcile_sets' THEN
                ', no_delete boolean DEFAULT false, max_changes bigint DEFAULT NULL'
                ', triggers text DEFAULT ''fire'', sequences text DEFAULT ''advance'''
            WHEN old.proname IN ('diff_sets', 'diff_sets_sketch') THEN
                ', return_columns text[] DEFAULT NULL, counts boolean DEFAULT false'
                ', shingle_size bigint DEFAULT NULL, shingle_unit text DEFAULT ''word'''
            WHEN old.proname IN ('match_forest', 'diff_forest', 'forest_fingerprint') THEN
                ', label_column text DEFAULT NULL'
            WHEN old.proname = 'track' THEN
                ', side text DEFAULT NULL, max_difference bigint DEFAULT NULL, options jsonb DEFAULT NULL'
            ELSE '' END;
        EXECUTE regexp_replace(definition, E'(, OUT |\\)\n)', added || E'\\1');
        definition := format('FUNCTION sketchdiff.%I', old.proname);
        EXECUTE format('COMMENT ON %s IS %L', definition, obj_description(old.oid, 'pg_proc'));
        EXECUTE format('COMMENT ON FUNCTION %s IS %L', old.oid::regprocedure,
                       format('internal: %s with the arguments of version 0.1.0', old.proname));
        IF old.proacl IS NOT NULL THEN
            EXECUTE format('REVOKE ALL ON %s FROM PUBLIC', definition);
            FOR privilege IN SELECT * FROM aclexplode(old.proacl) LOOP
                EXECUTE format('GRANT EXECUTE ON %s TO %s %s', definition,
                               CASE privilege.grantee WHEN 0 THEN 'PUBLIC' ELSE privilege.grantee::regrole::text END,
                               CASE WHEN privilege.is_grantable THEN 'WITH GRANT OPTION' END);
            END LOOP;
        END IF;
    END LOOP;
END $$;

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

DROP EVENT TRIGGER sketchdiff_track_drop;
DROP EVENT TRIGGER sketchdiff_track_rewrite;
DROP EVENT TRIGGER sketchdiff_track_alter;
-- It spares other DDL the library, which a server may lack after a failover. It runs as its owner so
-- that it works for a role that may not use the extension, and only an event trigger can call it.
CREATE FUNCTION sketchdiff._track_event() RETURNS event_trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- Unlike a query, this knows of a table that was tracked since the snapshot.
    IF coalesce(pg_relation_size(to_regclass('sketchdiff._tracked_records')), 0) = 0 THEN
        RETURN;
    END IF;
    BEGIN
        CASE tg_event
            WHEN 'sql_drop' THEN PERFORM sketchdiff._track_drop();
            WHEN 'table_rewrite' THEN PERFORM sketchdiff._track_rewrite();
            ELSE PERFORM sketchdiff._track_alter();
        END CASE;
    EXCEPTION WHEN undefined_file OR undefined_function OR insufficient_privilege OR internal_error THEN
        -- These are the ways in which loading fails. A reader sees any other change in the catalog.
        IF tg_event = 'table_rewrite' THEN
            IF EXISTS (SELECT FROM pg_trigger WHERE tgrelid = pg_event_trigger_table_rewrite_oid()
                           AND tgname = 'sketchdiff_track' AND tgenabled = 'A') THEN
                RAISE;
            END IF;
        END IF;
    END;
END $$;
COMMENT ON FUNCTION sketchdiff._track_event IS 'internal: passes DDL on to the library, if any table is tracked';

CREATE EVENT TRIGGER sketchdiff_track_drop ON sql_drop EXECUTE FUNCTION sketchdiff._track_event();
CREATE EVENT TRIGGER sketchdiff_track_rewrite ON table_rewrite EXECUTE FUNCTION sketchdiff._track_event();
CREATE EVENT TRIGGER sketchdiff_track_alter ON ddl_command_end
    WHEN TAG IN ('ALTER TABLE', 'ALTER TRIGGER', 'ALTER TYPE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW',
                 'ALTER FOREIGN TABLE')
    EXECUTE FUNCTION sketchdiff._track_event();
ALTER EVENT TRIGGER sketchdiff_track_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER sketchdiff_track_rewrite ENABLE ALWAYS;
ALTER EVENT TRIGGER sketchdiff_track_alter ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER sketchdiff_track_drop IS 'drops the sketches of dropped tables';
COMMENT ON EVENT TRIGGER sketchdiff_track_rewrite IS 'marks the sketches of rewritten tables as stale';
COMMENT ON EVENT TRIGGER sketchdiff_track_alter IS 'keeps a stale sketch stale across pg_upgrade';

ALTER MATERIALIZED VIEW sketchdiff._tracked_records SET (fillfactor = 90);

CREATE OR REPLACE FUNCTION sketchdiff.untrack(target regclass) RETURNS void
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member regclass;
    name name;
BEGIN
    IF target IS NULL THEN
        RAISE null_value_not_allowed USING MESSAGE = 'target must not be NULL';
    END IF;
    FOR member IN SELECT sketchdiff._tracked_members(target) LOOP
        FOR name IN SELECT tgname FROM pg_trigger WHERE tgrelid = member
            AND tgfoid IN ('sketchdiff._track_row'::regproc, 'sketchdiff._track_truncate'::regproc)
        LOOP
            EXECUTE format('DROP TRIGGER %I ON %s', name, member);
        END LOOP;
        BEGIN
            PERFORM sketchdiff._tracked_forget(member);
        EXCEPTION WHEN undefined_file OR undefined_function OR internal_error THEN
            RAISE WARNING 'table % is not tracked any more, but its sketch could not be dropped: %', member, SQLERRM
                USING HINT = 'Call untrack again once the extension''s library is installed.';
        END;
    END LOOP;
END $$;

-- No error in tracking a table fails the statement that made or altered it.
CREATE OR REPLACE FUNCTION sketchdiff._track_ddl() RETURNS event_trigger
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    member oid;
    parent oid;
BEGIN
    FOR member, parent IN
        SELECT c.oid, i.inhparent
        FROM pg_event_trigger_ddl_commands() d JOIN pg_class c ON c.oid = d.objid
            JOIN pg_inherits i ON i.inhrelid = c.oid
            JOIN pg_trigger t ON t.tgrelid = i.inhparent AND t.tgname = 'sketchdiff_track_truncate'
        WHERE tg_tag = 'CREATE TABLE' AND d.classid = 'pg_class'::regclass AND d.command_tag = 'CREATE TABLE'
            AND c.relispartition AND c.relpersistence = 'p'
        -- A restore loads the rows, creates the triggers, and then enables each by ALTER TABLE.
        UNION SELECT tgrelid, NULL FROM pg_trigger
        WHERE tg_tag = 'ALTER TABLE' AND tgname IN ('sketchdiff_track', 'sketchdiff_track_truncate')
            AND tgenabled = 'A' AND tgrelid = ANY (ARRAY(
                SELECT objid FROM pg_event_trigger_ddl_commands() WHERE classid = 'pg_class'::regclass))
        GROUP BY tgrelid HAVING count(*) = 2
    LOOP
        BEGIN
            IF parent IS NULL THEN
                PERFORM sketchdiff._tracked_build(member);
            ELSE
                PERFORM sketchdiff._track_member(member, pg_partition_root(parent), sketchdiff._tracked_settings(parent));
            END IF;
        EXCEPTION WHEN OTHERS THEN
            -- The sketch is stale, and a call of track will say why. OTHERS lets a cancellation by.
            NULL;
        END;
    END LOOP;
END $$;

-- Private sketches take weights.
CREATE FUNCTION sketchdiff._private_weighted_step(internal, "any", weight numeric, template sketchdiff.private_sketch)
    RETURNS internal AS 'MODULE_PATHNAME', 'sketchdiff_private_weighted_step' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 100;
COMMENT ON FUNCTION sketchdiff._private_weighted_step IS 'aggregate support';
DO $$
DECLARE
    type text;
    signature text;
BEGIN
    FOREACH type IN ARRAY ARRAY['smallint', 'integer', 'bigint', 'uuid', '"any"'] LOOP
        signature := format('sketchdiff.private_weighted_agg(value %s, weight numeric, template sketchdiff.private_sketch)', type);
        EXECUTE format('CREATE AGGREGATE %s (
            SFUNC = sketchdiff._private_weighted_step, STYPE = internal, SSPACE = 1048576,
            FINALFUNC = sketchdiff._private_sketch_final, COMBINEFUNC = sketchdiff._private_sketch_combine,
            SERIALFUNC = sketchdiff._private_sketch_serialize,
            DESERIALFUNC = sketchdiff._private_sketch_deserialize, PARALLEL = SAFE)', signature);
        EXECUTE format('COMMENT ON AGGREGATE %s IS %L', signature,
                       'the sketch of the total weight of each value, under the template''s secret');
    END LOOP;
END $$;
CREATE FUNCTION sketchdiff.add_weight(sketch sketchdiff.private_sketch, value "any", weight numeric)
    RETURNS sketchdiff.private_sketch
    AS 'MODULE_PATHNAME', 'sketchdiff_private_add_weight' LANGUAGE c IMMUTABLE PARALLEL SAFE;
COMMENT ON FUNCTION sketchdiff.add_weight(sketchdiff.private_sketch, "any", numeric) IS
    'the sketch with a weight added to that of a value';

-- A tracked table may keep a private sketch.
CREATE FUNCTION sketchdiff._tracked_private(target oid, alone boolean,
    OUT status text, OUT detail text, OUT hint text, OUT parameters text, OUT invitation bytea, OUT key_id bytea)
    AS 'MODULE_PATHNAME', 'sketchdiff_tracked_private' LANGUAGE c STRICT;
COMMENT ON FUNCTION sketchdiff._tracked_private IS 'internal: whether a tracked private sketch can be used';

CREATE FUNCTION sketchdiff.private_status(target regclass,
    OUT status text, OUT parameters jsonb, OUT detail text, OUT hint text)
    LANGUAGE sql STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT status, parameters::jsonb, detail, hint FROM sketchdiff._tracked_private(target, false)
$$;
COMMENT ON FUNCTION sketchdiff.private_status IS 'whether a tracked table''s private sketch is ready or spent';

CREATE OR REPLACE FUNCTION sketchdiff._tracked_settings(target oid) RETURNS text[]
    LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT regexp_match(encode(tgargs, 'escape'), $re$^(\d{1,6})\\000(-?\d{1,19})\\000(true|false|\{[^\\]*\})\\000$re$)
    FROM pg_trigger WHERE tgrelid = target AND tgname IN ('sketchdiff_track', 'sketchdiff_track_truncate')
    ORDER BY tgname LIMIT 1
$$ SET standard_conforming_strings = on;

CREATE OR REPLACE FUNCTION sketchdiff._track_member(member regclass, target regclass, settings text[]) RETURNS void
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    class pg_class := (SELECT c FROM pg_class c WHERE oid = member);
    -- The key that a comparison of the target would choose.
    key text[] := (
        SELECT k.names FROM pg_index i, LATERAL (
            SELECT array_agg(a.attname ORDER BY u.place) AS names,
                bool_and(coalesce(a.attnotnull, false) AND NOT EXISTS (
                    SELECT FROM pg_constraint n WHERE n.conrelid = a.attrelid AND n.contype = 'n'
                        AND NOT n.convalidated AND a.attnum = ANY (n.conkey))) AS usable
            FROM unnest(i.indkey::int2[]) WITH ORDINALITY AS u (attnum, place)
                LEFT JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = u.attnum
            WHERE u.place <= i.indnkeyatts) k
        WHERE i.indrelid = target AND i.indisunique AND i.indisvalid AND i.indpred IS NULL AND k.usable
        ORDER BY i.indisprimary DESC, i.indnkeyatts, k.names LIMIT 1);
    arguments text := (SELECT string_agg(quote_literal(argument), ', ') FROM unnest(settings || key) argument);
BEGIN
    IF class.relkind NOT IN ('r', 'p') THEN
        RAISE wrong_object_type USING MESSAGE = format('%s cannot be tracked', member),
            DETAIL = 'Only ordinary and partitioned tables can.';
    ELSIF class.relpersistence <> 'p' THEN
        RAISE feature_not_supported USING MESSAGE = format('%s cannot be tracked', member),
            DETAIL = 'An unlogged or temporary table loses its rows with no trigger fired.';
    ELSIF NOT pg_has_role(class.relowner, 'USAGE') THEN
        RAISE insufficient_privilege USING MESSAGE = format('must be owner of table %s', member);
    END IF;
    PERFORM sketchdiff._tracked_check(coalesce(settings || key, '{}'));
    -- A partition that is tracked in this way already needs no scan, unless it must get a new secret.
    IF member <> target AND class.relkind = 'r' AND settings[3] IN ('true', 'false') AND EXISTS (
        SELECT FROM pg_trigger WHERE tgrelid = member AND tgname = 'sketchdiff_track' AND tgargs = (
            SELECT string_agg(convert_to(argument, getdatabaseencoding()) || decode('00', 'hex'), '')
            FROM unnest(settings || key) argument))
        AND (sketchdiff._tracked_status(member, true)).status = 'current'
    THEN
        RETURN;
    END IF;
    -- On a partitioned table this trigger only keeps the settings.
    EXECUTE format('CREATE OR REPLACE TRIGGER sketchdiff_track_truncate AFTER TRUNCATE ON %s
        EXECUTE FUNCTION sketchdiff._track_truncate(%s)', member, arguments);
    IF class.relkind = 'r' THEN
        EXECUTE format('CREATE OR REPLACE TRIGGER sketchdiff_track AFTER INSERT OR UPDATE OR DELETE ON %s
            FOR EACH ROW EXECUTE FUNCTION sketchdiff._track_row(%s)', member, arguments);
        PERFORM sketchdiff._tracked_forget(member);
        EXECUTE format('ALTER TABLE ONLY %s ENABLE ALWAYS TRIGGER sketchdiff_track,
            ENABLE ALWAYS TRIGGER sketchdiff_track_truncate', member);
        PERFORM sketchdiff._tracked_build(member);
    ELSE
        -- It holds the secret of its partitions' private sketches.
        PERFORM sketchdiff._tracked_forget(member);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION sketchdiff.track(
    target regclass, capacity bigint DEFAULT NULL, seed bigint DEFAULT NULL, digest boolean DEFAULT NULL,
    side text DEFAULT NULL, max_difference bigint DEFAULT NULL, options jsonb DEFAULT NULL)
    RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    before text[] := sketchdiff._tracked_settings(target);
    -- The settings of a private sketch stand in place of the digest's, since it needs the digest.
    private jsonb := CASE WHEN before[3] LIKE '{%' THEN before[3]::jsonb END;
    settings text[] := ARRAY[coalesce(capacity::text, before[1], '10000'),
        coalesce(seed::text, before[2], '0'), coalesce(digest, before[3] <> 'false', false)::text];
BEGIN
    IF target IS NULL THEN
        RAISE null_value_not_allowed USING MESSAGE = 'target must not be NULL';
    ELSIF NOT EXISTS (SELECT FROM pg_class WHERE oid = target) THEN
        RAISE undefined_table USING MESSAGE = format('table with OID %s does not exist', target);
    END IF;
    side := coalesce(side, private ->> 'side', 'none');
    IF side = 'none' THEN
        IF num_nonnulls(max_difference, options) > 0 THEN
            RAISE invalid_parameter_value USING MESSAGE = 'max_difference and options are for a private sketch',
                HINT = 'Give side => ''rows'' for one table, and side => ''columns'' for the other.';
        END IF;
    ELSIF NOT digest THEN
        RAISE invalid_parameter_value USING MESSAGE = 'a private sketch needs the digest',
            HINT = 'To keep neither, also give side => ''none''.';
    ELSIF jsonb_typeof(options) <> 'object' OR options ?| '{side,max_difference}' THEN
        RAISE invalid_parameter_value USING MESSAGE = 'options must be a JSON object without side and max_difference';
    ELSE
        settings[3] := coalesce(options, private, '{}') || jsonb_build_object(
            'side', side, 'max_difference', coalesce(to_jsonb(max_difference), private -> 'max_difference'));
    END IF;
    PERFORM sketchdiff._track_member(member, target, settings) FROM sketchdiff._tracked_members(target) member;
END $$;

CREATE OR REPLACE FUNCTION sketchdiff._track_0_1(
    target regclass, capacity bigint DEFAULT NULL, seed bigint DEFAULT NULL, digest boolean DEFAULT NULL)
    RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT sketchdiff.track(target, capacity, seed, digest)
$$;

CREATE OR REPLACE VIEW sketchdiff.tracked_tables AS
    SELECT t.oid::regclass AS target, s.status, settings[1]::bigint AS capacity,
        CASE WHEN settings[2]::numeric BETWEEN -9223372036854775808 AND 9223372036854775807
            THEN settings[2]::bigint END AS seed,
        settings[3] <> 'false' AS digest,
        s.row_count, s.pending, s.detail, s.hint
    FROM (SELECT DISTINCT tgrelid FROM pg_catalog.pg_trigger
          WHERE tgname IN ('sketchdiff_track', 'sketchdiff_track_truncate')) t (oid),
        sketchdiff._tracked_settings(t.oid) settings, sketchdiff._tracked_status(t.oid, false) s;
