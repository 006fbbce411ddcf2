-- A view that was made on a function of 0.1.0 calls it by its arguments of that time. An update keeps
-- each such function under another name, and a new installation has them too, so that the view restores.
DO $$
DECLARE
    -- The new arguments run from this one to the last.
    added CONSTANT text := E', visible_rows boolean.*?(?=, OUT |\\)\n)';
    name text;
    definition text;
BEGIN
    FOR name, definition IN
        SELECT proname, pg_get_functiondef(oid) FROM pg_proc
        WHERE pronamespace = 'sketchdiff'::regnamespace AND 'visible_rows' = ANY (proargnames)
            AND proname !~ '(graph|forest)_sketch$'
    LOOP
        EXECUTE replace(regexp_replace(definition, added, ''), format('.%s(', name), format('._%s_0_1(', name));
        EXECUTE format('COMMENT ON FUNCTION sketchdiff._%s_0_1 IS %L', name,
                       format('internal: %s with the arguments of version 0.1.0', name));
    END LOOP;
END $$;

