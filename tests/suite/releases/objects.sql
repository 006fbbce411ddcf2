-- One line for each of the extension's objects, with all that a caller can rely on.
SELECT concat_ws(' ', o.type, CASE classid
    WHEN 'pg_proc'::regclass THEN (
        SELECT concat_ws(' ',
            format('%s(%s)', proname, pg_get_function_arguments(oid)),
            'RETURNS ' || pg_get_function_result(oid),
            CASE provolatile WHEN 'i' THEN 'IMMUTABLE' WHEN 's' THEN 'STABLE' END,
            CASE WHEN proisstrict THEN 'STRICT' END,
            CASE proparallel WHEN 's' THEN 'PARALLEL SAFE' WHEN 'r' THEN 'PARALLEL RESTRICTED' END,
            CASE WHEN prosecdef THEN 'SECURITY DEFINER' END,
            -- A database that is not yet updated calls a new library by these names.
            CASE WHEN probin IS NOT NULL THEN 'AS ' || prosrc END)
        FROM pg_proc WHERE oid = objid)
    WHEN 'pg_class'::regclass THEN (
        SELECT format('%s (%s)', o.name, string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum))
        FROM pg_attribute WHERE attrelid = objid AND attnum > 0 AND NOT attisdropped)
    ELSE replace(o.identity, 'sketchdiff.', '') END) COLLATE "C" AS line
FROM pg_depend, pg_identify_object(classid, objid, 0) o
WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'sketchdiff')
    -- Majors differ in whether they list the types of arrays and rows.
    AND NOT EXISTS (
        SELECT FROM pg_type WHERE (tableoid, oid) = (classid, objid) AND (typelem <> 0 OR typrelid <> 0))
ORDER BY line
