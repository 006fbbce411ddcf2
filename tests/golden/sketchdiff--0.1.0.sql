-- The install script is the files of this folder, in the order of their names.
\echo Use "CREATE EXTENSION sketchdiff" to load this file. \quit

-- The server puts the extension's schema on the path, where a function that someone left there could
-- take a call of this script. The setting ends with the script.
SET LOCAL search_path = pg_catalog, pg_temp;

-- Whoever owns the schema or has a function in it could catch the calls of every role later on.
DO $$
BEGIN
    IF NOT (SELECT rolsuper FROM pg_namespace n JOIN pg_roles r ON r.oid = nspowner WHERE nspname = 'sketchdiff') THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'schema "sketchdiff" does not belong to a superuser',
            HINT = 'Drop or rename it, and the extension will create its own.';
    ELSIF EXISTS (SELECT FROM pg_depend
                  WHERE refclassid = 'pg_namespace'::regclass AND refobjid = 'sketchdiff'::regnamespace
                    AND classid NOT IN ('pg_extension'::regclass, 'pg_default_acl'::regclass,
                                        'pg_publication_namespace'::regclass)) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = 'schema "sketchdiff" is not empty',
            HINT = 'Drop or rename it, and the extension will create its own.';
    END IF;
END $$;

-- Every function runs with its caller's privileges, so anyone may use them.
GRANT USAGE ON SCHEMA sketchdiff TO PUBLIC;
COMMENT ON SCHEMA sketchdiff IS 'finds the rows that differ between tables or databases';

CREATE FUNCTION sketchdiff.fingerprint(VARIADIC "any") RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_fingerprint' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 10;
COMMENT ON FUNCTION sketchdiff.fingerprint IS
    '128-bit hash of any columns or a whole row, equal when the values count as the same';

-- Every sketch type has the same functions. These procedures declare them, and the last part of
-- the script drops the procedures again.

-- Declares and comments one immutable C function.
CREATE PROCEDURE sketchdiff._declare(name text, arguments text, result text, symbol text,
                                     is_strict boolean, description text, cost integer DEFAULT 1)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE FUNCTION sketchdiff.%I(%s) RETURNS %s AS %L, %L LANGUAGE c IMMUTABLE PARALLEL SAFE %s COST %s',
                   name, arguments, result, 'MODULE_PATHNAME', 'sketchdiff_' || symbol,
                   CASE WHEN is_strict THEN 'STRICT' ELSE '' END, cost);
    EXECUTE format('COMMENT ON FUNCTION sketchdiff.%I(%s) IS %L',
                   name, regexp_replace(arguments, ' DEFAULT [^,]*', '', 'g'), description);
END $$;

-- Declares an aggregate whose state is a sketch of type `name`. `state_bytes` guides the planner.
CREATE PROCEDURE sketchdiff._declare_aggregate(name text, aggregate text, arguments text, step text,
                                               state_bytes integer, description text)
LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE AGGREGATE sketchdiff.%2$I(%3$s) (
                        SFUNC = sketchdiff.%4$I, STYPE = internal, SSPACE = %5$s,
                        FINALFUNC = sketchdiff._%1$s_final, COMBINEFUNC = sketchdiff._%1$s_combine,
                        SERIALFUNC = sketchdiff._%1$s_serialize,
                        DESERIALFUNC = sketchdiff._%1$s_deserialize, PARALLEL = SAFE)',
                   name, aggregate, arguments, step, state_bytes);
    EXECUTE format('COMMENT ON AGGREGATE sketchdiff.%I(%s) IS %L', aggregate, arguments, description);
END $$;

-- Declares a type with its I/O, casts, arithmetic and `merge_agg`.
CREATE PROCEDURE sketchdiff._declare_type(name text, description text)
LANGUAGE plpgsql AS $$
DECLARE
    t constant text := 'sketchdiff.' || name;
    two constant text := format('a %1$s, b %1$s', t);
    f record;
BEGIN
    EXECUTE format('CREATE TYPE %s', t);
    CALL sketchdiff._declare(name || '_in', 'cstring', t, name || '_in', true, 'I/O');
    CALL sketchdiff._declare(name || '_out', t, 'cstring', 'sketch_text', true, 'I/O');
    CALL sketchdiff._declare(name || '_recv', 'internal', t, name || '_recv', true, 'I/O');
    CALL sketchdiff._declare(name || '_send', t, 'bytea', 'sketch_bytes', true, 'I/O');
    EXECUTE format('CREATE TYPE %1$s (INPUT = %1$s_in, OUTPUT = %1$s_out, RECEIVE = %1$s_recv,
                                      SEND = %1$s_send, STORAGE = extended)', t);
    EXECUTE format('COMMENT ON TYPE %s IS %L', t, description);

    FOR f IN SELECT * FROM (VALUES
        (name, 'bytea', t, 'from_bytea', true, 'checks bytes and reads them as a sketch'),
        ('add', format('sketch %s, value "any", copies bigint DEFAULT 1', t), t, 'add', false,
         'the sketch with copies of a value added'),
        ('remove', format('sketch %s, value "any", copies bigint DEFAULT 1', t), t, 'remove', false,
         'the sketch with copies of a value taken away'),
        ('merge', two, t, 'merge', true, 'the sketch of the values of both'),
        ('subtract', two, t, 'subtract', true, 'the sketch of the values of a less those of b'),
        ('eq', two, 'boolean', 'eq', true, 'whether two sketches have the same content'),
        ('ne', two, 'boolean', 'ne', true, 'whether two sketches differ in content'),
        ('describe', 'sketch ' || t, 'jsonb', 'describe', true, 'the header and the size of a sketch'),
        ('_' || name || '_merge_step', 'internal, ' || t, 'internal', 'merge_step', false, 'aggregate support'),
        ('_' || name || '_combine', 'internal, internal', 'internal', 'combine', false, 'aggregate support'),
        ('_' || name || '_serialize', 'internal', 'bytea', 'serialize', true, 'aggregate support'),
        ('_' || name || '_deserialize', 'bytea, internal', 'internal', 'deserialize', true, 'aggregate support'),
        ('_' || name || '_final', 'internal', t, 'final', false, 'aggregate support')
    ) AS each (function, arguments, result, symbol, is_strict, description) LOOP
        CALL sketchdiff._declare(f.function, f.arguments, f.result, name || '_' || f.symbol, f.is_strict, f.description);
    END LOOP;
    CALL sketchdiff._declare_aggregate(name, 'merge_agg', 'sketch ' || t, '_' || name || '_merge_step', 8192,
                                       'the sketch of the values of all the sketches');

    EXECUTE format('CREATE CAST (bytea AS %1$s) WITH FUNCTION %1$s(bytea);
                    COMMENT ON CAST (bytea AS %1$s) IS ''checks bytes and reads them as a sketch'';
                    CREATE CAST (%1$s AS bytea) WITH FUNCTION %1$s_send(%1$s);
                    COMMENT ON CAST (%1$s AS bytea) IS ''the bytes of a sketch''', t);
    FOR f IN SELECT * FROM (VALUES ('+', 'merge'), ('-', 'subtract'), ('=', 'eq'), ('<>', 'ne'))
             AS each (operator, function) LOOP
        EXECUTE format('CREATE OPERATOR sketchdiff.%2$s (FUNCTION = sketchdiff.%3$I, LEFTARG = %1$s, RIGHTARG = %1$s);
                        COMMENT ON OPERATOR sketchdiff.%2$s (%1$s, %1$s) IS %4$L',
                       t, f.operator, f.function, 'shorthand for ' || f.function);
    END LOOP;
END $$;

-- Declares an aggregate that builds a sketch of type `name`, and its step, whose C symbol is `step`.
-- It takes one of `inputs` and then `settings`, of which those with a default may be left out. The
-- overloads on concrete types are for servers that push aggregates down to shards. A high `cost`
-- tells the planner that workers pay off on smaller tables.
CREATE PROCEDURE sketchdiff._declare_overloads(
    name text, aggregate text, step text, settings text[], state_bytes integer, cost integer,
    description text, inputs text[] DEFAULT NULL)
LANGUAGE plpgsql AS $$
DECLARE
    usual constant text[] := ARRAY['value smallint', 'value integer', 'value bigint', 'value uuid', 'value "any"'];
    arguments text;
    input text;
BEGIN
    FOR given IN 0..cardinality(settings) LOOP
        CONTINUE WHEN settings[given + 1] NOT LIKE '% DEFAULT %';
        arguments := regexp_replace(array_to_string('{""}' || settings[:given], ', '), ' DEFAULT [^,]*', '', 'g');
        CALL sketchdiff._declare('_' || step, 'internal, "any"' || arguments, 'internal', step, false,
                                 'aggregate support', cost);
        FOREACH input IN ARRAY coalesce(inputs, usual) LOOP
            CALL sketchdiff._declare_aggregate(name, aggregate, input || arguments, '_' || step, state_bytes, description);
        END LOOP;
    END LOOP;
END $$;

-- Declares `prefix_agg`, and the constructor as both `prefix_empty` and `name_empty`.
CREATE PROCEDURE sketchdiff._declare_builders(
    name text, prefix text, settings text[], state_bytes integer, cost integer DEFAULT 1,
    inputs text[] DEFAULT NULL, noun text DEFAULT 'values', nulls text DEFAULT ' that are not NULL')
LANGUAGE plpgsql AS $$
DECLARE
    constructor text;
BEGIN
    FOR constructor IN SELECT prefix UNION SELECT name LOOP
        CALL sketchdiff._declare(constructor || '_empty', array_to_string(settings, ', '), 'sketchdiff.' || name,
                                 name || '_empty', false, 'the sketch of no ' || noun);
    END LOOP;
    CALL sketchdiff._declare_overloads(name, prefix || '_agg', name || '_step', settings, state_bytes, cost,
                                       'the sketch of the ' || noun || nulls, inputs);
END $$;

-- Declares a function of one sketch and of the difference of two. `rest` follows the sketches.
CREATE PROCEDURE sketchdiff._declare_reader(name text, function text, rest text, result text, description text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL sketchdiff._declare(function, format('sketch sketchdiff.%s%s', name, rest), result,
                             format('%s_%s_1', name, function), false, description);
    CALL sketchdiff._declare(function, format('a sketchdiff.%1$s, b sketchdiff.%1$s%2$s', name, rest), result,
                             format('%s_%s_2', name, function), false, description);
END $$;

-- Declares a reader that lists values beside the column `amount`, as text or typed.
CREATE PROCEDURE sketchdiff._declare_listing(name text, function text, amount text, description text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL sketchdiff._declare_reader(name, function, '', format('TABLE (value text, %s)', amount), description);
    CALL sketchdiff._declare_reader(name, function, ', type anyelement',
                                    format('TABLE (value anyelement, %s)', amount), description);
END $$;

-- Declares `try_decode` with `items` of this type. `typed` follows the sketches.
CREATE PROCEDURE sketchdiff._declare_attempt(name text, typed text, items text, shortage text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL sketchdiff._declare_reader(name, 'try_decode',
        format('%s, OUT ok boolean, OUT items %s, OUT copies bigint[], OUT capacity_needed bigint', typed, items),
        'record', format('decode as one row, which reports %s without an error', shortage));
END $$;

-- Declares `decode` and `try_decode`, as text or typed.
CREATE PROCEDURE sketchdiff._declare_decoders(name text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL sketchdiff._declare_listing(name, 'decode', 'copies bigint',
                                     'the values in a sketch, or in the first of two less the second');
    CALL sketchdiff._declare_attempt(name, '', 'text[]', 'too small a capacity');
    CALL sketchdiff._declare_attempt(name, ', type anyelement', 'anyarray', 'too small a capacity');
END $$;

-- Declares `distance`.
CREATE PROCEDURE sketchdiff._declare_distance(name text, description text)
LANGUAGE plpgsql AS $$
BEGIN
    CALL sketchdiff._declare('distance',
        format('a sketchdiff.%1$s, b sketchdiff.%1$s,
                OUT estimate bigint, OUT low bigint, OUT high bigint, OUT jaccard float8', name),
        'record', name || '_distance', false, description);
END $$;
CALL sketchdiff._declare_type('iblt', 'invertible Bloom lookup table: lists the difference of two multisets');
CALL sketchdiff._declare_builders('iblt', 'iblt',
    ARRAY['capacity bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 32768);
CALL sketchdiff._declare_decoders('iblt');

CALL sketchdiff._declare_type('xor_sketch', 'XOR sketch: the smallest that lists the difference of two sets');
CALL sketchdiff._declare_builders('xor_sketch', 'xor',
    ARRAY['capacity bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 16384);
CALL sketchdiff._declare_decoders('xor_sketch');

CALL sketchdiff._declare_type('poly_sketch', 'characteristic polynomial: always lists a difference within its capacity');
CALL sketchdiff._declare_builders('poly_sketch', 'poly', ARRAY['capacity bigint'], 4096);
CALL sketchdiff._declare_decoders('poly_sketch');

CALL sketchdiff._declare_type('estimator', 'difference estimator: about how many values differ, in 8 kB');
CALL sketchdiff._declare_builders('estimator', 'estimator', ARRAY['seed bigint DEFAULT 0'], 8192);
CALL sketchdiff._declare_distance('estimator', 'about how many distinct values differ between two sketches');
CALL sketchdiff._declare_type('digest', 'collision-resistant hash of a multiset, in 4 kB');
CALL sketchdiff._declare_builders('digest', 'digest', '{}', 8192, cost => 30);

CALL sketchdiff._declare_type('encoding', 'incremental encoding: lists any difference within its bound, whoever chose it');
CALL sketchdiff._declare_builders('encoding', 'encoding',
    ARRAY['max_difference bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 65536, cost => 100);
CALL sketchdiff._declare_overloads('encoding', 'encoding_weighted_agg', 'encoding_weighted_step',
    ARRAY['weight numeric', 'max_difference bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''],
    65536, 100, 'the encoding of the total weight of each value');
CALL sketchdiff._declare_decoders('encoding');
CALL sketchdiff._declare_listing('encoding', 'decode_weights', 'weight numeric',
    'the weights in an encoding, or in the first of two less the second');
CALL sketchdiff._declare_distance('encoding', 'exactly how many distinct values differ between two encodings');
CALL sketchdiff._declare('add_weight', 'sketch sketchdiff.encoding, value "any", weight numeric',
    'sketchdiff.encoding', 'encoding_add_weight', false, 'the encoding with a weight added to that of a value');

CALL sketchdiff._declare_type('private_sketch', 'one site''s secret sample of an encoding, for one comparison');
-- The secret comes in a template, so that every parallel worker has the same one.
CALL sketchdiff._declare_overloads('private_sketch', 'private_agg', 'private_sketch_step',
    ARRAY['template sketchdiff.private_sketch'], 1048576, 100,
    'the sketch of the values that are not NULL, under the template''s secret');

CREATE FUNCTION sketchdiff.private_empty(max_difference bigint, side text, seed bigint DEFAULT 0,
                                         options jsonb DEFAULT '{}')
    RETURNS sketchdiff.private_sketch
    AS 'MODULE_PATHNAME', 'sketchdiff_private_sketch_empty' LANGUAGE c VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION sketchdiff.private_empty IS 'the sketch of no values, with a new secret';

-- Any role may add to the ledger and read it, as pg_dump must, and only its owner may take from it.
-- It holds hashes of secrets and nothing else. To spend another's sketch takes its key_id.
-- It is unlogged so that a publication of all tables leaves it out: a subscriber may lack it.
CREATE UNLOGGED TABLE sketchdiff.spent_keys (key_id uuid PRIMARY KEY);
COMMENT ON TABLE sketchdiff.spent_keys IS 'the private sketches whose secrets were revealed';
COMMENT ON TYPE sketchdiff.spent_keys IS 'a row of the table';
GRANT SELECT, INSERT ON sketchdiff.spent_keys TO PUBLIC;
SELECT pg_catalog.pg_extension_config_dump('sketchdiff.spent_keys', '');

-- This form of body binds its names now, so a caller's search_path cannot change them.
CREATE FUNCTION sketchdiff._spend(key_id text) RETURNS text LANGUAGE sql VOLATILE STRICT PARALLEL UNSAFE
BEGIN ATOMIC
    INSERT INTO sketchdiff.spent_keys VALUES ($1::uuid) ON CONFLICT DO NOTHING RETURNING 'new'::text;
END;
COMMENT ON FUNCTION sketchdiff._spend IS 'internal: records a revealed secret, and gives NULL if it was spent before';

CREATE FUNCTION sketchdiff.private_offer(sketch sketchdiff.private_sketch) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_private_offer' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.private_offer IS 'the first message of a comparison, which spends the sketch';

CREATE FUNCTION sketchdiff.private_answer(sketch sketchdiff.private_sketch, offer bytea) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_private_answer' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.private_answer IS 'the answer to the other site''s offer, which spends the sketch';

CALL sketchdiff._declare('private_verdict',
    'sketch sketchdiff.private_sketch, answer bytea,
     OUT equal boolean, OUT estimate bigint, OUT low bigint, OUT high bigint, OUT jaccard float8',
    'record', 'private_verdict', false, 'compares the sketch that made an offer with the answer to it');

-- What a comparison runs on each side. These are no interface for users.

CREATE FUNCTION sketchdiff._scan_step(internal, bytea, VARIADIC "any") RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_scan_step' LANGUAGE c IMMUTABLE PARALLEL SAFE COST 4;
CREATE FUNCTION sketchdiff._scan_combine(internal, internal) RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_scan_combine' LANGUAGE c IMMUTABLE PARALLEL SAFE;
CREATE FUNCTION sketchdiff._scan_finish(internal) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_scan_finish' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
CREATE FUNCTION sketchdiff._scan_deserialize(bytea, internal) RETURNS internal
    AS 'MODULE_PATHNAME', 'sketchdiff_scan_deserialize' LANGUAGE c IMMUTABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION sketchdiff._scan_step IS 'aggregate support';
COMMENT ON FUNCTION sketchdiff._scan_combine IS 'aggregate support';
COMMENT ON FUNCTION sketchdiff._scan_finish IS 'aggregate support';
COMMENT ON FUNCTION sketchdiff._scan_deserialize IS 'aggregate support';

CREATE AGGREGATE sketchdiff._scan_agg(spec bytea, VARIADIC "any") (
    SFUNC = sketchdiff._scan_step, STYPE = internal, SSPACE = 1048576,
    FINALFUNC = sketchdiff._scan_finish, COMBINEFUNC = sketchdiff._scan_combine,
    SERIALFUNC = sketchdiff._scan_finish, DESERIALFUNC = sketchdiff._scan_deserialize, PARALLEL = SAFE);
COMMENT ON AGGREGATE sketchdiff._scan_agg(bytea, VARIADIC "any") IS 'internal: hashes and sketches rows';

CREATE FUNCTION sketchdiff._accept(spec bytea) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_accept' LANGUAGE c VOLATILE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION sketchdiff._accept IS 'internal: draws the secret for a scan into a private sketch';

CREATE FUNCTION sketchdiff._hold(handle bigint, spec bytea, scan bytea) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_hold' LANGUAGE c VOLATILE PARALLEL RESTRICTED;
COMMENT ON FUNCTION sketchdiff._hold IS 'internal: keeps a scan''s result until the transaction ends';

CREATE FUNCTION sketchdiff._ask(handle bigint, request bytea) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_ask' LANGUAGE c VOLATILE STRICT PARALLEL RESTRICTED;
COMMENT ON FUNCTION sketchdiff._ask IS 'internal: answers a request about a kept result';

CREATE FUNCTION sketchdiff._row_hash(spec bytea, VARIADIC "any") RETURNS bigint
    AS 'MODULE_PATHNAME', 'sketchdiff_row_hash' LANGUAGE c STABLE PARALLEL SAFE COST 4;
COMMENT ON FUNCTION sketchdiff._row_hash IS 'internal: the hash by which a scan knows a row';

CREATE FUNCTION sketchdiff._among(hash bigint, hashes bytea) RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_among' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION sketchdiff._among IS 'internal: whether a hash is in a set of them';

CREATE FUNCTION sketchdiff._wire_row(record) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_wire_row' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION sketchdiff._wire_row IS 'internal: a row as binary COPY would send it';

CREATE FUNCTION sketchdiff._wire_row_base64(record) RETURNS text
    AS 'MODULE_PATHNAME', 'sketchdiff_wire_row_base64' LANGUAGE c STABLE STRICT PARALLEL SAFE;
COMMENT ON FUNCTION sketchdiff._wire_row_base64 IS 'internal: the same in base64, for dblink';

-- What a comparison runs on a server whose table lies on shards. These are no interface for users.

CREATE FUNCTION sketchdiff._shard_leaves(relation oid)
    RETURNS TABLE (leaf oid, name text, server text, stored_name text, columns text[], stored_columns text[])
    LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT c.oid, format('%I.%I', n.nspname, c.relname), shard.server,
           format('%I.%I', coalesce(shard.options ->> 'schema_name', n.nspname),
                           coalesce(shard.options ->> 'table_name', c.relname)),
           coalesce(a.own, '{}'), coalesce(a.stored, '{}')
    FROM (SELECT relid::oid FROM pg_partition_tree(relation) WHERE isleaf
          UNION SELECT ftrelid FROM pg_foreign_table WHERE ftrelid = relation) AS tree (oid)
    JOIN pg_class c ON c.oid = tree.oid
    JOIN pg_namespace n ON n.oid = c.relnamespace
    LEFT JOIN LATERAL (
        SELECT s.srvname::text AS server,
               (SELECT jsonb_object_agg(option_name, option_value) FROM pg_options_to_table(t.ftoptions)) AS options
        FROM pg_foreign_table t
        JOIN pg_foreign_server s ON s.oid = t.ftserver
        JOIN pg_foreign_data_wrapper w ON w.oid = s.srvfdw
        JOIN pg_proc handler ON handler.oid = w.fdwhandler
        WHERE t.ftrelid = c.oid AND handler.prosrc = 'postgres_fdw_handler') shard ON true
    CROSS JOIN LATERAL (
        SELECT array_agg(attname::text ORDER BY attnum) AS own,
               array_agg(coalesce((SELECT option_value FROM pg_options_to_table(attfdwoptions)
                                   WHERE option_name = 'column_name' AND shard.server IS NOT NULL),
                                  attname::text) ORDER BY attnum) AS stored
        FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped) a
    ORDER BY c.oid
$$;
COMMENT ON FUNCTION sketchdiff._shard_leaves IS 'internal: the partitions of a table, and their names on their shards';

CREATE FUNCTION sketchdiff._shard_obstacle(relation oid) RETURNS text
    LANGUAGE sql VOLATILE STRICT SET search_path = pg_catalog, pg_temp AS $$
    WITH leaves AS (SELECT * FROM sketchdiff._shard_leaves(relation))
    SELECT CASE
        WHEN NOT has_any_column_privilege(relation, 'SELECT') THEN 'the role may not read it'
        WHEN row_security_active(relation) THEN 'row security applies to it'
        WHEN EXISTS (SELECT FROM leaves WHERE row_security_active(leaf))
            THEN 'row security applies to one of its partitions'
        WHEN EXISTS (SELECT FROM leaves JOIN pg_inherits ON inhparent = leaf)
            THEN 'other tables inherit from it'
        -- A write through postgres_fdw keeps its lock, and no other connection can see its rows.
        WHEN EXISTS (SELECT FROM pg_locks l
                     JOIN pg_foreign_table t ON t.ftrelid = l.relation
                     JOIN pg_foreign_server s ON s.oid = t.ftserver
                     WHERE l.pid = pg_backend_pid() AND l.mode <> 'AccessShareLock'
                       AND s.srvname IN (SELECT server FROM leaves))
            THEN 'this transaction may have written to its shards'
    END
$$;
COMMENT ON FUNCTION sketchdiff._shard_obstacle IS 'internal: why the caller must read a table through postgres_fdw';

CREATE FUNCTION sketchdiff._shard_collations(relation oid) RETURNS TABLE (name text, rules text)
    LANGUAGE sql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    -- The columns that hold a locale differ from version to version.
    SELECT a.attname::text, CASE WHEN c.collprovider = 'd'
        THEN concat_ws(' ', d.datcollate, d.datctype, dj ->> 'daticulocale', dj ->> 'datlocale', dj ->> 'daticurules')
        ELSE concat_ws(' ', c.collcollate, c.collctype, cj ->> 'colliculocale', cj ->> 'colllocale',
                       cj ->> 'collicurules', nullif(c.collisdeterministic, true)) END
    FROM pg_attribute a JOIN pg_collation c ON c.oid = a.attcollation, to_jsonb(c) cj, pg_database d, to_jsonb(d) dj
    WHERE a.attrelid = relation AND a.attnum > 0 AND NOT a.attisdropped AND d.datname = current_database()
$$;
COMMENT ON FUNCTION sketchdiff._shard_collations IS 'internal: the locale by which each column of strings is ordered';

-- It keeps the caller's search_path, which a row filter needs.
CREATE FUNCTION sketchdiff._explain(query text, OUT plan json) LANGUAGE plpgsql VOLATILE STRICT AS $$
BEGIN
    EXECUTE 'EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) ' OPERATOR(pg_catalog.||) query INTO plan;
END
$$;
COMMENT ON FUNCTION sketchdiff._explain IS 'internal: the plan of a query';

CREATE FUNCTION sketchdiff._shard_steps(plan json) RETURNS TABLE (name text, is_simple boolean, remote_query text)
    LANGUAGE sql IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
    SELECT quote_ident(node ->> 'Schema') || '.' || quote_ident(node ->> 'Relation Name'),
           NOT node ? 'Subplan Name' AND CASE node ->> 'Node Type'
               WHEN 'Result' THEN node @> '{"One-Time Filter": "false"}' AND NOT node ? 'Plans'
               WHEN 'Foreign Scan' THEN node ? 'Relation Name'
               ELSE node ->> 'Node Type' IN ('Append', 'Gather', 'Seq Scan', 'Index Scan', 'Index Only Scan',
                                             'Bitmap Heap Scan', 'Bitmap Index Scan', 'BitmapAnd', 'BitmapOr') END,
           CASE WHEN NOT node ? 'Filter' THEN node ->> 'Remote SQL' END
    FROM jsonb_path_query(plan::jsonb, 'strict $.** ? (exists (@."Node Type"))') AS node
$$;
COMMENT ON FUNCTION sketchdiff._shard_steps IS 'internal: the nodes of a plan, and what they ask of shards';

-- An empty name ends each key.
CREATE FUNCTION sketchdiff._shard_describe(handle bigint, relation oid,
    OUT is_sharded boolean, OUT bytes bigint, OUT toast_bytes bigint, OUT keys text[])
    AS 'MODULE_PATHNAME', 'sketchdiff_shard_describe' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._shard_describe IS 'internal: the size and keys of a table''s shards';

CREATE FUNCTION sketchdiff._shard_open(handle bigint, relation oid, columns text[], row_filter text,
    OUT on_shards boolean, OUT reason text, OUT keep_filter boolean)
    AS 'MODULE_PATHNAME', 'sketchdiff_shard_open' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._shard_open IS 'internal: readies a table''s shards for queries, or says why not';

CREATE FUNCTION sketchdiff._shard_send(handle bigint, query text, large boolean) RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_shard_send' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._shard_send IS 'internal: starts a query on every shard';

CREATE FUNCTION sketchdiff._shard_sum(handle bigint, spec bytea, request bytea) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_shard_sum' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._shard_sum IS 'internal: adds the shards'' sketches';

CREATE FUNCTION sketchdiff._shard_page(handle bigint) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_shard_page' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._shard_page IS 'internal: the next rows that the shards give';

CREATE FUNCTION sketchdiff.diff(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    tolerance float8 DEFAULT NULL, time_tolerance interval DEFAULT NULL,
    column_tolerances jsonb DEFAULT NULL, tracked boolean DEFAULT false)
    RETURNS TABLE (change text, key jsonb, left_row jsonb, right_row jsonb, changed_columns text[], copies bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff IS 'the rows that differ between two tables';

CREATE FUNCTION sketchdiff.equal(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    method text DEFAULT 'fast', max_difference bigint DEFAULT NULL,
    error_probability float8 DEFAULT NULL, graph text DEFAULT NULL, tracked boolean DEFAULT false)
    RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_equal' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.equal IS 'whether two tables hold the same rows';

CREATE FUNCTION sketchdiff.estimate(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    method text DEFAULT 'fast', max_difference bigint DEFAULT NULL,
    error_probability float8 DEFAULT NULL, graph text DEFAULT NULL, ratio float8 DEFAULT NULL,
    tracked boolean DEFAULT false,
    OUT estimate bigint, OUT low bigint, OUT high bigint, OUT jaccard float8)
    AS 'MODULE_PATHNAME', 'sketchdiff_estimate' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.estimate IS 'about how many distinct row versions differ between two tables';

CREATE FUNCTION sketchdiff.diff_database(
    remote text DEFAULT NULL, schemas text[] DEFAULT NULL,
    include_tables text[] DEFAULT NULL, exclude_tables text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, rename_schemas jsonb DEFAULT NULL, rename_tables jsonb DEFAULT NULL)
    RETURNS TABLE (table_name text, status text, left_only bigint, right_only bigint, changed bigint, detail text)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_database' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_database IS 'how many rows differ in each table of two databases';

CREATE FUNCTION sketchdiff.estimate_database(
    remote text DEFAULT NULL, schemas text[] DEFAULT NULL,
    include_tables text[] DEFAULT NULL, exclude_tables text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, rename_schemas jsonb DEFAULT NULL, rename_tables jsonb DEFAULT NULL,
    method text DEFAULT 'fast', max_difference bigint DEFAULT NULL,
    error_probability float8 DEFAULT NULL, graph text DEFAULT NULL, ratio float8 DEFAULT NULL)
    RETURNS TABLE (table_name text, estimate bigint, low bigint, high bigint, jaccard float8)
    AS 'MODULE_PATHNAME', 'sketchdiff_estimate_database' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.estimate_database IS 'about how many row versions differ in each table of two databases';

CREATE FUNCTION sketchdiff.reconcile(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    key_columns text[] DEFAULT NULL, include_columns text[] DEFAULT NULL,
    exclude_columns text[] DEFAULT NULL, row_filter text DEFAULT NULL,
    no_delete boolean DEFAULT false, max_changes bigint DEFAULT NULL,
    triggers text DEFAULT 'fire', sequences text DEFAULT 'advance', tracked boolean DEFAULT false,
    OUT inserted bigint, OUT updated bigint, OUT deleted bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_reconcile' LANGUAGE c VOLATILE PARALLEL UNSAFE
    SET xmloption = 'content' SET jit = 'off';
COMMENT ON FUNCTION sketchdiff.reconcile IS 'makes the left table equal the right one';

-- How a comparison seats a party in a backend. These are no interface for users.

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
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (left_set jsonb, right_set jsonb, removed jsonb, added jsonb)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_sets' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_sets IS 'the sets that differ between two tables, each with its nearest partner';

CREATE FUNCTION sketchdiff.reconcile_sets(
    left_table regclass, set_column text, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    group_column text DEFAULT NULL, protocol text DEFAULT 'auto', max_difference bigint DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB',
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
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (left_set jsonb, right_set jsonb, removed jsonb, added jsonb)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_sets_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_sets_sketch IS 'diff_sets, with a stored sketch for the right side';

-- Graphs and forests

CREATE FUNCTION sketchdiff.diff_graph(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    source_column text DEFAULT 'source', target_column text DEFAULT 'target',
    scheme text DEFAULT 'auto', max_difference bigint DEFAULT NULL,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (change text, source text, target text)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_graph' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_graph IS 'the edges whose change makes the left graph isomorphic to the right one';

CREATE FUNCTION sketchdiff.match_forest(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (id text, parent_id text)
    AS 'MODULE_PATHNAME', 'sketchdiff_match_forest' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.match_forest IS 'a forest isomorphic to the right one, in the ids of the left one';

CREATE FUNCTION sketchdiff.diff_forest(
    left_table regclass, right_table text DEFAULT NULL, remote text DEFAULT NULL,
    id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (change text, id text, left_parent text, right_parent text, nodes bigint)
    AS 'MODULE_PATHNAME', 'sketchdiff_diff_forest' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.diff_forest IS 'the subtrees in which two forests differ by shape';

CREATE FUNCTION sketchdiff.graph_fingerprint(
    left_table regclass, source_column text DEFAULT 'source', target_column text DEFAULT 'target',
    seed bigint DEFAULT 0, row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_graph_fingerprint' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.graph_fingerprint IS '128-bit hash that isomorphic graphs share';

CREATE FUNCTION sketchdiff.forest_fingerprint(
    left_table regclass, id_column text DEFAULT 'id', parent_column text DEFAULT 'parent_id',
    seed bigint DEFAULT 0, row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS uuid
    AS 'MODULE_PATHNAME', 'sketchdiff_forest_fingerprint' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.forest_fingerprint IS '128-bit hash that isomorphic forests share';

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
CALL sketchdiff._declare_builders('robust_iblt', 'robust',
    ARRAY['outliers bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 1048576,
    inputs => ARRAY['point "any"'], noun => 'points');
CALL sketchdiff._declare_reader('robust_iblt', 'decode', '', 'TABLE (point float8[], copies bigint, resolution float8)',
    'the points in a sketch, or in the first of two less the second, at the finest level that can be listed');
CALL sketchdiff._declare_attempt('robust_iblt', '', 'jsonb[]', 'too few outliers');

CREATE FUNCTION sketchdiff.align_points_sketch(
    left_table regclass, point_column text, sketch sketchdiff.robust_iblt,
    row_filter text DEFAULT NULL, memory_limit text DEFAULT '1GB')
    RETURNS TABLE (change text, point float8[])
    AS 'MODULE_PATHNAME', 'sketchdiff_align_points_sketch' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff.align_points_sketch IS 'align_points with a stored sketch for the right side';
-- Tracked tables. A table's two triggers carry its settings, so a dump of it carries them too.

-- A materialized view, since it is logged and vacuumed as a table is, but no publication takes it
-- in, no dump holds it and no statement can write to it. The library reads and writes its heap.
-- It is marked as not populated, so that no statement can read it either, whatever is granted.
CREATE MATERIALIZED VIEW sketchdiff._tracked_records (target, record) AS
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

CREATE FUNCTION sketchdiff.verify_tracking(target regclass) RETURNS boolean
    AS 'MODULE_PATHNAME', 'sketchdiff_verify_tracking' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff.verify_tracking IS 'whether a table''s tracked sketch matches a scan of it';

CREATE FUNCTION sketchdiff._tracked_settings(target oid) RETURNS text[]
    LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT regexp_match(encode(tgargs, 'escape'), $re$^(\d{1,6})\\000(-?\d{1,19})\\000(true|false)\\000$re$)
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
    PERFORM sketchdiff._tracked_check(coalesce(settings, '{}'));
    -- A partition that is tracked in this way already needs no scan.
    IF member <> target AND class.relkind = 'r' AND EXISTS (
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
    END IF;
END $$;
COMMENT ON FUNCTION sketchdiff._track_member IS 'internal: tracks one table or partition';

CREATE FUNCTION sketchdiff.track(
    target regclass, capacity bigint DEFAULT NULL, seed bigint DEFAULT NULL, digest boolean DEFAULT NULL)
    RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    before text[] := sketchdiff._tracked_settings(target);
    settings text[] := ARRAY[coalesce(capacity::text, before[1], '10000'),
        coalesce(seed::text, before[2], '0'), coalesce(digest::text, before[3], 'false')];
BEGIN
    IF target IS NULL THEN
        RAISE null_value_not_allowed USING MESSAGE = 'target must not be NULL';
    ELSIF NOT EXISTS (SELECT FROM pg_class WHERE oid = target) THEN
        RAISE undefined_table USING MESSAGE = format('table with OID %s does not exist', target);
    END IF;
    PERFORM sketchdiff._track_member(member, target, settings) FROM sketchdiff._tracked_members(target) member;
END $$;
COMMENT ON FUNCTION sketchdiff.track IS 'starts keeping a table''s sketch current, or rebuilds it';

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
        PERFORM sketchdiff._tracked_forget(member);
    END LOOP;
END $$;
COMMENT ON FUNCTION sketchdiff.untrack IS 'stops keeping a table''s sketch, and drops it';

CREATE VIEW sketchdiff.tracked_tables AS
    SELECT t.oid::regclass AS target, s.status, settings[1]::bigint AS capacity,
        CASE WHEN settings[2]::numeric BETWEEN -9223372036854775808 AND 9223372036854775807
            THEN settings[2]::bigint END AS seed,
        settings[3]::boolean AS digest,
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
        EXCEPTION WHEN insufficient_privilege OR feature_not_supported OR invalid_parameter_value
            OR program_limit_exceeded THEN
            -- The sketch is stale, and a call of track will say why.
            NULL;
        END;
    END LOOP;
END $$;
COMMENT ON FUNCTION sketchdiff._track_ddl IS 'internal: tracks new partitions and restored tables';

CREATE FUNCTION sketchdiff._track_drop() RETURNS event_trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_drop' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_drop IS 'internal: drops the sketches of dropped tables';

CREATE FUNCTION sketchdiff._track_rewrite() RETURNS event_trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_rewrite' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_rewrite IS 'internal: marks a rewritten table''s sketch as stale';

CREATE EVENT TRIGGER sketchdiff_track_ddl ON ddl_command_end WHEN TAG IN ('CREATE TABLE', 'ALTER TABLE')
    EXECUTE FUNCTION sketchdiff._track_ddl();
CREATE EVENT TRIGGER sketchdiff_track_drop ON sql_drop EXECUTE FUNCTION sketchdiff._track_drop();
CREATE EVENT TRIGGER sketchdiff_track_rewrite ON table_rewrite EXECUTE FUNCTION sketchdiff._track_rewrite();
ALTER EVENT TRIGGER sketchdiff_track_ddl ENABLE ALWAYS;
ALTER EVENT TRIGGER sketchdiff_track_drop ENABLE ALWAYS;
ALTER EVENT TRIGGER sketchdiff_track_rewrite ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER sketchdiff_track_ddl IS 'tracks new partitions and restored tables';
COMMENT ON EVENT TRIGGER sketchdiff_track_drop IS 'drops the sketches of dropped tables';
COMMENT ON EVENT TRIGGER sketchdiff_track_rewrite IS 'marks the sketches of rewritten tables as stale';

CREATE FUNCTION sketchdiff._track_alter() RETURNS event_trigger
    AS 'MODULE_PATHNAME', 'sketchdiff_track_alter' LANGUAGE c;
COMMENT ON FUNCTION sketchdiff._track_alter IS 'internal: marks the sketches that an ALTER has outdated as stale';

CREATE EVENT TRIGGER sketchdiff_track_alter ON ddl_command_end
    WHEN TAG IN ('ALTER TABLE', 'ALTER TRIGGER', 'ALTER TYPE', 'ALTER VIEW', 'ALTER MATERIALIZED VIEW',
                 'ALTER FOREIGN TABLE')
    EXECUTE FUNCTION sketchdiff._track_alter();
ALTER EVENT TRIGGER sketchdiff_track_alter ENABLE ALWAYS;
COMMENT ON EVENT TRIGGER sketchdiff_track_alter IS 'keeps a stale sketch stale across pg_upgrade';

-- Takes back what default privileges, or an earlier grant on the schema, gave beyond this script's own
-- grants. CREATE on the schema or TRIGGER on a table would let a role run code as another.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('REVOKE %s ON %s FROM %s CASCADE', privilege_type, object,
                      CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
        FROM (SELECT 'sketchdiff.' || relname, relowner, relacl FROM pg_class
              WHERE relnamespace = 'sketchdiff'::regnamespace
              UNION ALL SELECT 'SCHEMA sketchdiff', nspowner, nspacl FROM pg_namespace WHERE nspname = 'sketchdiff'
             ) AS each (object, owner, acl), aclexplode(acl)
        WHERE grantee <> owner AND (object, privilege_type) NOT IN (
            ('SCHEMA sketchdiff', 'USAGE'), ('sketchdiff.tracked_tables', 'SELECT'),
            ('sketchdiff.spent_keys', 'SELECT'), ('sketchdiff.spent_keys', 'INSERT'))
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

DROP PROCEDURE sketchdiff._declare, sketchdiff._declare_aggregate, sketchdiff._declare_type,
    sketchdiff._declare_overloads, sketchdiff._declare_builders, sketchdiff._declare_reader,
    sketchdiff._declare_listing, sketchdiff._declare_attempt, sketchdiff._declare_decoders,
    sketchdiff._declare_distance;
