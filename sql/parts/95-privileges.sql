-- Takes back what default privileges, or an earlier grant on the schema, gave beyond this script's own
-- grants. CREATE on the schema or TRIGGER on a table would let a role run code as another.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('REVOKE %s ON %s FROM %s CASCADE', privilege_type, object,
                      CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
        FROM (SELECT 'sketchdiff.' || relname, relowner, relacl FROM pg_class
              WHERE relnamespace = 'sketchdiff'::regnamespace
              UNION ALL SELECT 'SCHEMA sketchdiff', nspowner, nspacl FROM pg_namespace WHERE nspname = 'sketchdiff'
             ) AS each (object, owner, acl), aclexplode(acl)
        WHERE grantee <> owner AND (object, privilege_type) NOT IN (
            ('SCHEMA sketchdiff', 'USAGE'), ('sketchdiff.tracked_tables', 'SELECT'),
            ('sketchdiff.spent_keys', 'SELECT'), ('sketchdiff.spent_keys', 'INSERT'))
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

