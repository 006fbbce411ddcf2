-- The aggregates over several columns. Each gives the bytes that the type's own gives for their fingerprint.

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
