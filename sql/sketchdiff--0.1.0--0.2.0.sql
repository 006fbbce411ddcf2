\echo Use "ALTER EXTENSION sketchdiff UPDATE" to load this file. \quit

SET LOCAL search_path = pg_catalog, pg_temp;

-- Each function on tables gains the argument visible_rows. Users' views may call the old function, so
-- it stays, under another name. The new one takes over its comment and its grants.
DO $$
DECLARE
    old pg_proc;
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
        EXECUTE regexp_replace(definition, E'(, OUT |\\)\n)', E', visible_rows boolean DEFAULT false\\1');
        definition := format('FUNCTION sketchdiff.%s(%s, boolean)', old.proname, oidvectortypes(old.proargtypes));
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
