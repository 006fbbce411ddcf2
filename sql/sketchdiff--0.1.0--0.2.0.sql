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

-- Each function on tables gains the argument visible_rows, and some gain more after it.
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
            'graph_fingerprint', 'forest_fingerprint', 'far_points', 'align_points', 'align_points_sketch')
            AND proargnames[1] IN ('left_table', 'remote')
    LOOP
        definition := pg_get_functiondef(old.oid);
        EXECUTE format('ALTER FUNCTION %s RENAME TO _%s_0_1', old.oid::regprocedure, old.proname);
        added := ', visible_rows boolean DEFAULT false' || CASE
            WHEN old.proname IN ('diff', 'equal', 'estimate', 'diff_database', 'estimate_database', 'reconcile') THEN
                ', hashing text DEFAULT ''auto'''
            WHEN old.proname = 'reconcile_sets' THEN
                ', no_delete boolean DEFAULT false, max_changes bigint DEFAULT NULL'
                ', triggers text DEFAULT ''fire'', sequences text DEFAULT ''advance'''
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
