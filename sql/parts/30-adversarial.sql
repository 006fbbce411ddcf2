CALL sketchdiff._declare_type('digest', 'collision-resistant hash of a multiset, in 4 kB');
CALL sketchdiff._declare_builders('digest', 'digest', '{}', 8192);

CALL sketchdiff._declare_type('encoding', 'incremental encoding: lists any difference within its bound, whoever chose it');
CALL sketchdiff._declare_builders('encoding', 'encoding',
    ARRAY['max_difference bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 65536);
CALL sketchdiff._declare_decoders('encoding');
CALL sketchdiff._declare('distance',
    'a sketchdiff.encoding, b sketchdiff.encoding,
     OUT estimate bigint, OUT low bigint, OUT high bigint, OUT jaccard float8',
    'record', 'encoding_distance', false, 'exactly how many distinct values differ between two encodings');
CALL sketchdiff._declare('add_weight', 'sketch sketchdiff.encoding, value "any", weight numeric',
    'sketchdiff.encoding', 'encoding_add_weight', false, 'the encoding with a weight added to that of a value');

CALL sketchdiff._declare_type('private_sketch', 'one site''s secret sample of an encoding, for one comparison');

-- The aggregates that take more than settings, and `decode_weights`.
DO $$
DECLARE
    value_types constant text[] := ARRAY['smallint', 'integer', 'bigint', 'uuid', '"any"'];
    value_type text;
    settings text;
    f record;
BEGIN
    FOREACH settings IN ARRAY ARRAY['', ', seed bigint', ', seed bigint, options jsonb'] LOOP
        settings := ', weight numeric, max_difference bigint' || settings;
        CALL sketchdiff._declare('_encoding_weighted_step', 'internal, "any"' || settings, 'internal',
                                 'encoding_weighted_step', false, 'aggregate support');
        FOREACH value_type IN ARRAY value_types LOOP
            CALL sketchdiff._declare_aggregate('encoding', 'encoding_weighted_agg', 'value ' || value_type || settings,
                                               '_encoding_weighted_step', 65536,
                                               'the encoding of the total weight of each value');
        END LOOP;
    END LOOP;

    FOR f IN SELECT format(sketches, 'sketchdiff.encoding') || typed AS arguments, count, value
             FROM (VALUES ('sketch %s', 1), ('a %1$s, b %1$s', 2)) AS s (sketches, count),
                  (VALUES ('', 'text'), (', type anyelement', 'anyelement')) AS t (typed, value) LOOP
        CALL sketchdiff._declare('decode_weights', f.arguments, format('TABLE (value %s, weight numeric)', f.value),
                                 'encoding_decode_weights_' || f.count, false,
                                 'the weights in an encoding, or in the first of two less the second');
    END LOOP;

    -- The secret comes in a template, so that every parallel worker has the same one.
    CALL sketchdiff._declare('_private_step', 'internal, "any", sketchdiff.private_sketch', 'internal',
                             'private_step', false, 'aggregate support');
    FOREACH value_type IN ARRAY value_types LOOP
        CALL sketchdiff._declare_aggregate('private_sketch', 'private_agg',
                                           'value ' || value_type || ', template sketchdiff.private_sketch',
                                           '_private_step', 1048576,
                                           'the sketch of the values that are not NULL, under the template''s secret');
    END LOOP;

    -- These steps take far longer than an operator, so workers pay off on smaller tables.
    FOR f IN SELECT oid::regprocedure AS step, CASE proname WHEN '_digest_step' THEN 30 ELSE 100 END AS cost
             FROM pg_proc
             WHERE pronamespace = 'sketchdiff'::regnamespace
               AND proname IN ('_digest_step', '_encoding_step', '_encoding_weighted_step', '_private_step') LOOP
        EXECUTE format('ALTER FUNCTION %s COST %s', f.step, f.cost);
    END LOOP;
END $$;

CREATE FUNCTION sketchdiff.private_empty(max_difference bigint, side text, seed bigint DEFAULT 0,
                                         options jsonb DEFAULT '{}')
    RETURNS sketchdiff.private_sketch
    AS 'MODULE_PATHNAME', 'sketchdiff_private_empty' LANGUAGE c VOLATILE PARALLEL RESTRICTED;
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

