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

CREATE FUNCTION sketchdiff._hold_pages(handle bigint, spec bytea, schema text, name text, alone boolean, columns text[])
    RETURNS bytea AS 'MODULE_PATHNAME', 'sketchdiff_hold_pages' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._hold_pages IS 'internal: scans a table''s pages, and keeps the result';

CREATE FUNCTION sketchdiff._listed_rows(row_type anyelement, handle bigint, hashes bytea) RETURNS SETOF anyelement
    AS 'MODULE_PATHNAME', 'sketchdiff_listed_rows' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._listed_rows IS 'internal: the rows of a kept scan that have these hashes';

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


CREATE FUNCTION sketchdiff._wire_pieces(record) RETURNS SETOF bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_wire_pieces' LANGUAGE c STABLE STRICT PARALLEL SAFE ROWS 1;
COMMENT ON FUNCTION sketchdiff._wire_pieces IS 'internal: a row as binary COPY would send it, in short pieces';

CREATE FUNCTION sketchdiff._wire_pieces_base64(record) RETURNS SETOF text
    AS 'MODULE_PATHNAME', 'sketchdiff_wire_pieces_base64' LANGUAGE c STABLE STRICT PARALLEL SAFE ROWS 1;
COMMENT ON FUNCTION sketchdiff._wire_pieces_base64 IS 'internal: the same in base64, for dblink';
