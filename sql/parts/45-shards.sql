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

CREATE FUNCTION sketchdiff._shard_restrictions(handle bigint, relation oid, OUT asked bigint[], OUT restrictions text[])
    AS 'MODULE_PATHNAME', 'sketchdiff_shard_restrictions' LANGUAGE c VOLATILE STRICT PARALLEL UNSAFE;
COMMENT ON FUNCTION sketchdiff._shard_restrictions IS 'internal: the row security that a table''s shards apply';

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

