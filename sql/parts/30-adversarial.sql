CALL sketchdiff._declare_type('digest', 'collision-resistant hash of a multiset, in 4 kB');
-- CREATE AGGREGATE sketchdiff.digest_agg
CALL sketchdiff._declare_builders('digest', 'digest', '{}', 8192, cost => 30);

CALL sketchdiff._declare_type('encoding', 'incremental encoding: lists any difference within its bound, whoever chose it');
-- CREATE AGGREGATE sketchdiff.encoding_agg
CALL sketchdiff._declare_builders('encoding', 'encoding',
    ARRAY['max_difference bigint', 'seed bigint DEFAULT 0', 'options jsonb DEFAULT ''{}'''], 65536, cost => 100);
-- CREATE AGGREGATE sketchdiff.encoding_weighted_agg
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
-- CREATE AGGREGATE sketchdiff.private_agg
CALL sketchdiff._declare_overloads('private_sketch', 'private_agg', 'private_sketch_step',
    ARRAY['template sketchdiff.private_sketch'], 1048576, 100,
    'the sketch of the values that are not NULL, under the template''s secret');
-- CREATE AGGREGATE sketchdiff.private_weighted_agg
CALL sketchdiff._declare_overloads('private_sketch', 'private_weighted_agg', 'private_weighted_step',
    ARRAY['weight numeric', 'template sketchdiff.private_sketch'], 1048576, 100,
    'the sketch of the total weight of each value, under the template''s secret');
CALL sketchdiff._declare('add_weight', 'sketch sketchdiff.private_sketch, value "any", weight numeric',
    'sketchdiff.private_sketch', 'private_add_weight', false, 'the sketch with a weight added to that of a value');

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

