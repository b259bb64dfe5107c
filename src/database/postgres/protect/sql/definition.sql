definition := CASE word
    WHEN 'VIEW' THEN format('CREATE VIEW %s AS %s', target, pg_get_viewdef(item.objid))
    WHEN 'TRIGGER' THEN pg_get_triggerdef(item.objid)
    WHEN 'RULE' THEN pg_get_ruledef(item.objid)
    WHEN 'FUNCTION' THEN pg_get_functiondef(item.objid)
    WHEN 'PROCEDURE' THEN pg_get_functiondef(item.objid)
    WHEN 'STATISTICS' THEN pg_get_statisticsobjdef(item.objid)
    WHEN 'INDEX' THEN regexp_replace(pg_get_indexdef(item.objid), ' ON ONLY ', ' ON ')
    WHEN 'CONSTRAINT' THEN (
        SELECT format('ALTER TABLE %s ADD CONSTRAINT %I %s', c.conrelid::regclass, c.conname, pg_get_constraintdef(c.oid))
        FROM pg_constraint c WHERE c.oid = item.objid)
    WHEN 'POLICY' THEN (
        SELECT format('CREATE POLICY %s AS %s FOR %s TO %s%s%s', target,
            CASE WHEN p.polpermissive THEN 'PERMISSIVE' ELSE 'RESTRICTIVE' END,
            CASE p.polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
            (SELECT string_agg({{role grantee}}, ', ') FROM unnest(p.polroles) AS grantee),
            ' USING (' || pg_get_expr(p.polqual, p.polrelid) || ')',
            ' WITH CHECK (' || pg_get_expr(p.polwithcheck, p.polrelid) || ')')
        FROM pg_policy p WHERE p.oid = item.objid)
END;
