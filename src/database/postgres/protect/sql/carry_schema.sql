-- A privilege on a table counts only together with USAGE on its schema.
DECLARE
    old_schema oid := (SELECT c.relnamespace FROM pg_class c WHERE c.oid = the_table);
    new_schema pg_namespace := (SELECT n FROM pg_namespace n WHERE n.nspname = coalesce(schema_name, current_schema()));
    is_new boolean := (SELECT age(n.xmin) <= 0 FROM pg_namespace n WHERE n.oid = new_schema.oid);
    holder record;
BEGIN
    FOR holder IN
        SELECT DISTINCT {{role e.grantee}} AS role, has_schema_privilege(r.name, old_schema, 'USAGE') AS had_usage
        FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid, aclexplode(nullif(c.relacl || a.attacl, '{}')) AS e,
            LATERAL (SELECT CASE e.grantee WHEN 0 THEN 'public' ELSE pg_get_userbyid(e.grantee) END) AS r (name)
        WHERE c.oid = the_table AND NOT a.attisdropped
            AND has_schema_privilege(r.name, old_schema, 'USAGE') <> has_schema_privilege(r.name, new_schema.oid, 'USAGE')
    LOOP
        IF NOT (holder.had_usage AND is_new) THEN
            RAISE EXCEPTION '% would % the use of %, since it has USAGE on only one of the schemas % and %', holder.role,
                CASE WHEN holder.had_usage THEN 'lose' ELSE 'gain' END, the_table, old_schema::regnamespace, new_schema.nspname
                USING HINT = 'Above this line, grant it USAGE on both schemas or revoke its privileges on the table.';
        END IF;
        EXECUTE format('GRANT USAGE ON SCHEMA %I TO %s', new_schema.nspname, holder.role);
    END LOOP;
END;
