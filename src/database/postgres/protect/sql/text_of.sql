CASE #1.classid
    WHEN 'pg_rewrite'::regclass THEN pg_get_ruledef(#1.objid)
    WHEN 'pg_trigger'::regclass THEN pg_get_triggerdef(#1.objid)
    WHEN 'pg_constraint'::regclass THEN pg_get_constraintdef(#1.objid)
    WHEN 'pg_class'::regclass THEN pg_get_indexdef(#1.objid)
    WHEN 'pg_attrdef'::regclass THEN (SELECT pg_get_expr(x.adbin, x.adrelid) FROM pg_attrdef x WHERE x.oid = #1.objid)
    WHEN 'pg_policy'::regclass THEN (
        SELECT concat(pg_get_expr(x.polqual, x.polrelid), pg_get_expr(x.polwithcheck, x.polrelid))
        FROM pg_policy x WHERE x.oid = #1.objid)
    -- Before version 15 a publication has no filter, and the view no such column.
    WHEN 'pg_publication_rel'::regclass THEN (
        SELECT string_agg(to_jsonb(x) ->> 'rowfilter', ' ')
        FROM pg_publication_rel y JOIN pg_publication z ON z.oid = y.prpubid
        JOIN pg_publication_tables x ON x.pubname = z.pubname AND x.tablename = (SELECT relname FROM pg_class WHERE oid = y.prrelid)
        WHERE y.oid = #1.objid)
END
