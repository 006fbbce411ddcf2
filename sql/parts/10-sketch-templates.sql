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
