-- Tracked tables. A table's two triggers carry its settings, so a dump of it carries them too.

-- A materialized view, since it is logged and vacuumed as a table is, but no publication takes it
-- in, no dump holds it and no statement can write to it. The library reads and writes its heap.
-- It is marked as not populated, so that no statement can read it either, whatever is granted.
-- Its pages keep room for the next version of a merged sketch.
CREATE MATERIALIZED VIEW sketchdiff._tracked_records (target, record) USING heap WITH (fillfactor = 90) AS
    SELECT NULL::oid, NULL::bytea WHERE false WITH NO DATA;
ALTER MATERIALIZED VIEW sketchdiff._tracked_records ALTER record SET STORAGE EXTERNAL;
ALTER MATERIALIZED VIEW sketchdiff._tracked_records ALTER record SET STATISTICS 0;
CREATE INDEX _tracked_records_target ON sketchdiff._tracked_records (target);
COMMENT ON MATERIALIZED VIEW sketchdiff._tracked_records IS
    'internal: the sketches of tracked tables; refreshing it makes them all stale';
COMMENT ON TYPE sketchdiff._tracked_records IS 'internal';

CREATE FUNCTION sketchdiff._track_row() RETURNS trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_row' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_row IS 'internal: records the change of a row';

CREATE FUNCTION sketchdiff._track_truncate() RETURNS trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_truncate' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_truncate IS 'internal: starts a truncated table''s sketch anew';

CREATE FUNCTION sketchdiff._tracked_check(settings text[]) RETURNS void
    AS 'MODULE_PATHNAME', 'sketchdiff_tracked_check' LANGUAGE c STRICT;
COMMENT ON FUNCTION sketchdiff._tracked_check IS 'internal: refuses bad settings';

CREATE FUNCTION sketchdiff._tracked_build(target oid) RETURNS void
    AS 'MODULE_PATHNAME', 'sketchdiff_tracked_build' LANGUAGE c STRICT;
COMMENT ON FUNCTION sketchdiff._tracked_build IS 'internal: builds a missing sketch, for the table''s owner';

CREATE FUNCTION sketchdiff._tracked_forget(target oid) RETURNS void
    AS 'MODULE_PATHNAME', 'sketchdiff_tracked_forget' LANGUAGE c STRICT;
COMMENT ON FUNCTION sketchdiff._tracked_forget IS 'internal: drops a sketch, for the table''s owner';

CREATE FUNCTION sketchdiff._tracked_status(target oid, alone boolean,
    OUT status text, OUT detail text, OUT hint text, OUT header bytea, OUT row_count bigint, OUT pending bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_tracked_status' LANGUAGE c STRICT;
COMMENT ON FUNCTION sketchdiff._tracked_status IS 'internal: whether a tracked sketch can be used';

CREATE FUNCTION sketchdiff._tracked_scan(target oid, alone boolean, spec bytea) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_tracked_scan' LANGUAGE c STRICT;
COMMENT ON FUNCTION sketchdiff._tracked_scan IS 'internal: the result of a scan, from the tracked sketch';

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

CREATE FUNCTION sketchdiff.verify_tracking(target regclass) RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_verify_tracking' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff.verify_tracking IS 'whether a table''s tracked sketch matches a scan of it';

CREATE FUNCTION sketchdiff._tracked_settings(target oid) RETURNS text[]
    LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT regexp_match(encode(tgargs, 'escape'), $re$^(\d{1,6})\\000(-?\d{1,19})\\000(true|false|\{[^\\]*\})\\000$re$)
    FROM pg_trigger WHERE tgrelid = target AND tgname IN ('sketchdiff_track', 'sketchdiff_track_truncate')
    ORDER BY tgname LIMIT 1
$$ SET standard_conforming_strings = on;
COMMENT ON FUNCTION sketchdiff._tracked_settings IS 'internal: a tracked table''s capacity, seed and digest';

CREATE FUNCTION sketchdiff._tracked_members(target oid) RETURNS SETOF oid
    LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE member (oid, depth) AS (
        SELECT target, 0
        UNION SELECT inhrelid, depth + 1 FROM pg_inherits JOIN member ON inhparent = member.oid)
    SELECT oid FROM member GROUP BY oid ORDER BY min(depth), oid
$$;
COMMENT ON FUNCTION sketchdiff._tracked_members IS 'internal: a table, and then all that inherit from it';

CREATE FUNCTION sketchdiff._track_member(member regclass, target regclass, settings text[]) RETURNS void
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
COMMENT ON FUNCTION sketchdiff._track_member IS 'internal: tracks one table or partition';

CREATE FUNCTION sketchdiff.track(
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
COMMENT ON FUNCTION sketchdiff.track IS 'starts keeping a table''s sketch current, or rebuilds it';

-- A view that was made on the function of 0.1.0 calls it by its arguments of that time.
CREATE FUNCTION sketchdiff._track_0_1(
    target regclass, capacity bigint DEFAULT NULL, seed bigint DEFAULT NULL, digest boolean DEFAULT NULL)
    RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT sketchdiff.track(target, capacity, seed, digest)
$$;
COMMENT ON FUNCTION sketchdiff._track_0_1 IS 'internal: track with the arguments of version 0.1.0';

CREATE FUNCTION sketchdiff.untrack(target regclass) RETURNS void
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
COMMENT ON FUNCTION sketchdiff.untrack IS 'stops keeping a table''s sketch, and drops it';

CREATE VIEW sketchdiff.tracked_tables AS
    SELECT t.oid::regclass AS target, s.status, settings[1]::bigint AS capacity,
        CASE WHEN settings[2]::numeric BETWEEN -9223372036854775808 AND 9223372036854775807
            THEN settings[2]::bigint END AS seed,
        settings[3] <> 'false' AS digest,
        s.row_count, s.pending, s.detail, s.hint
    FROM (SELECT DISTINCT tgrelid FROM pg_catalog.pg_trigger
          WHERE tgname IN ('sketchdiff_track', 'sketchdiff_track_truncate')) t (oid),
        sketchdiff._tracked_settings(t.oid) settings, sketchdiff._tracked_status(t.oid, false) s;
GRANT SELECT ON sketchdiff.tracked_tables TO PUBLIC;
COMMENT ON VIEW sketchdiff.tracked_tables IS 'each tracked table, and whether its sketch is current';
COMMENT ON TYPE sketchdiff.tracked_tables IS 'a row of the view';

-- Event triggers track new partitions, build sketches in a restore, and drop those of dropped
-- tables. Without them a sketch would only be stale, or left behind. They fire for every role, and
-- must not fail the statement of one that may not use the extension.
CREATE FUNCTION sketchdiff._track_ddl() RETURNS event_trigger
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
COMMENT ON FUNCTION sketchdiff._track_ddl IS 'internal: tracks new partitions and restored tables';

CREATE EVENT TRIGGER sketchdiff_track_ddl ON ddl_command_end WHEN TAG IN ('CREATE TABLE', 'ALTER TABLE')
    EXECUTE FUNCTION sketchdiff._track_ddl();
ALTER EVENT TRIGGER sketchdiff_track_ddl ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER sketchdiff_track_ddl IS 'tracks new partitions and restored tables';

CREATE FUNCTION sketchdiff._track_drop() RETURNS event_trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_drop' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_drop IS 'internal: drops the sketches of dropped tables';

CREATE FUNCTION sketchdiff._track_rewrite() RETURNS event_trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_rewrite' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_rewrite IS 'internal: marks a rewritten table''s sketch as stale';

CREATE FUNCTION sketchdiff._track_alter() RETURNS event_trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_alter' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_alter IS 'internal: marks the sketches that an ALTER has outdated as stale';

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
