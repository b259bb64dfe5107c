IF word IN ('VIEW', 'SEQUENCE', 'FUNCTION', 'PROCEDURE') THEN
    SELECT o.owner, o.acl INTO owner_id, acl FROM (
        SELECT c.tableoid, c.oid, c.relowner, c.relacl FROM pg_class c
        UNION ALL SELECT p.tableoid, p.oid, p.proowner, p.proacl FROM pg_proc p
    ) AS o (classid, objid, owner, acl) WHERE (o.classid, o.objid) = (item.classid, item.objid);
    {{privileges}}
END IF;
IF word IN ('VIEW', 'INDEX') THEN
    statements := statements || ARRAY(
        SELECT format('ALTER %s %s SET (%I = %L)', word, target, o.option_name, o.option_value)
        FROM pg_class c, pg_options_to_table(c.reloptions) AS o
        WHERE c.oid = item.objid AND (item.depth > 0 OR replace(o.option_name, '_', ' ') <> ALL (excepted)));
END IF;
statements := statements || CASE word
    WHEN 'VIEW' THEN ARRAY(
        SELECT format('GRANT %s (%I) ON %s TO %s%s', e.privilege_type, a.attname, target, {{role e.grantee}},
            CASE WHEN e.is_grantable THEN ' WITH GRANT OPTION' END)
        FROM pg_attribute a, aclexplode(a.attacl) AS e WHERE a.attrelid = item.objid
        UNION ALL
        SELECT format('COMMENT ON COLUMN %s.%I IS %L', target, a.attname, remark)
        FROM pg_attribute a, col_description(a.attrelid, a.attnum) AS remark WHERE a.attrelid = item.objid AND remark IS NOT NULL
        UNION ALL
        SELECT format('ALTER VIEW %s ALTER COLUMN %I SET DEFAULT %s', target, a.attname, pg_get_expr(d.adbin, d.adrelid))
        FROM pg_attribute a JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum WHERE a.attrelid = item.objid)
    WHEN 'INDEX' THEN ARRAY(
        SELECT format('ALTER TABLE %s CLUSTER ON %I', coalesce(item.host, i.indrelid::regclass::text), coalesce(item.name, c.relname))
        FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid WHERE c.oid = item.objid AND i.indisclustered
        UNION ALL
        SELECT format('ALTER INDEX %s ALTER COLUMN %s SET STATISTICS %s', target, a.attnum, a.attstattarget)
        FROM pg_attribute a WHERE a.attrelid = item.objid AND a.attstattarget >= 0
        UNION ALL
        SELECT format('ALTER INDEX %s SET TABLESPACE %I', target, s.spcname)
        FROM pg_class c JOIN pg_tablespace s ON s.oid = c.reltablespace WHERE c.oid = item.objid)
    WHEN 'TRIGGER' THEN ARRAY(
        SELECT format('ALTER TABLE %s %s TRIGGER %I', coalesce(item.host, t.tgrelid::regclass::text), {{switch t.tgenabled}},
            coalesce(item.name, t.tgname))
        FROM pg_trigger t WHERE t.oid = item.objid AND t.tgenabled <> 'O') || ARRAY(
        SELECT format('ALTER TABLE ONLY %s %s TRIGGER %I', part.relid, {{switch copy.tgenabled}}, coalesce(item.name, t.tgname))
        FROM pg_trigger t, pg_partition_tree(t.tgrelid) AS part, pg_trigger copy
        WHERE t.oid = item.objid AND part.level > 0 AND (copy.tgrelid, copy.tgname) = (part.relid::oid, t.tgname)
            AND (copy.tgenabled, t.tgenabled) <> ('O', 'O'))
    WHEN 'RULE' THEN ARRAY(
        SELECT format('ALTER TABLE %s %s RULE %I', r.ev_class::regclass, {{switch r.ev_enabled}}, r.rulename)
        FROM pg_rewrite r WHERE r.oid = item.objid AND r.ev_enabled <> 'O')
    WHEN 'FUNCTION' THEN ARRAY(
        SELECT format('ALTER FUNCTION %s %s', target, clause[1])
        FROM regexp_matches(split_part(pg_get_functiondef(item.objid), E'\nAS $', 1), '(SECURITY DEFINER|SET .*)$', 'gn') AS clause
        WHERE item.depth = 0)
    WHEN 'SEQUENCE' THEN ARRAY(
        SELECT format('ALTER SEQUENCE %s INCREMENT %s CACHE %s %s', target, s.seqincrement, s.seqcache, CASE WHEN s.seqcycle THEN 'CYCLE' END)
        FROM pg_sequence s WHERE s.seqrelid = item.objid)
    WHEN 'STATISTICS' THEN (
        SELECT ARRAY[format('ALTER STATISTICS %s OWNER TO %s', target, s.stxowner::regrole),
                     format('ALTER STATISTICS %s SET STATISTICS %s', target, coalesce(s.stxstattarget, -1))]
        FROM pg_statistic_ext s WHERE s.oid = item.objid)
END || ARRAY(
    SELECT format('COMMENT ON %s %s IS %L', word, target, d.description)
    FROM pg_description d
    WHERE (d.classoid, d.objoid, d.objsubid) = (item.classid, item.objid, 0) AND (item.depth > 0 OR 'comment' <> ALL (excepted))
    UNION ALL
    SELECT format('SECURITY LABEL FOR %I ON %s %s IS %L', l.provider, word, target, l.label)
    FROM pg_seclabel l WHERE (l.classoid, l.objoid, l.objsubid) = (item.classid, item.objid, 0));
