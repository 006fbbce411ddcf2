-- How a comparison runs a party in a backend. These are no interface for users.

CREATE FUNCTION sketchdiff._party_look_up(handle bigint, name text, as_visible boolean, row_filter text) RETURNS bytea
    AS 'MODULE_PATHNAME', 'sketchdiff_party_look_up' LANGUAGE c VOLATILE PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._party_look_up IS 'internal: the rows of the catalog queries on a table, compressed';

CREATE FUNCTION sketchdiff._party_check(handle bigint) RETURNS SETOF text
    AS 'MODULE_PATHNAME', 'sketchdiff_party_check' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._party_check IS 'internal: what DDL has changed under a scan of the table that was looked up';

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

