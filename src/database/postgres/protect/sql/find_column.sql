roots := coalesce((
    SELECT jsonb_agg(jsonb_build_object('class', 'pg_class', 'id', a.attrelid, 'part', a.attnum))
    FROM pg_attribute a
    WHERE a.attrelid = ANY (the_table::oid || ARRAY(SELECT relid::oid FROM pg_partition_tree(the_table))) AND a.attname = the_name), '[]');
queue := queue || coalesce((
    SELECT jsonb_agg(jsonb_build_object('stage', 'column', 'what', format('privileges on %s.%s', the_table, the_name),
        'sql', format('GRANT %s (%I) ON %s TO %s%s', e.privilege_type, new_name, new_table, {{role e.grantee}},
            CASE WHEN e.is_grantable THEN ' WITH GRANT OPTION' END)))
    FROM pg_attribute a, aclexplode(a.attacl) AS e WHERE is_replaced AND a.attrelid = the_table AND a.attname = the_name), '[]');
-- A change of type rebuilds an index with all that was set on it but this.
queue := queue || coalesce((
    SELECT jsonb_agg(DISTINCT jsonb_build_object('stage', 'object', 'what', format('statistics target of %s', i.attrelid::regclass),
        'sql', format('ALTER INDEX IF EXISTS %s ALTER COLUMN %s SET STATISTICS %s', i.attrelid::regclass, i.attnum, i.attstattarget)))
    FROM pg_attribute a
    JOIN pg_depend d ON (d.classid, d.refclassid, d.refobjid, d.refobjsubid) = ('pg_class'::regclass, d.classid, a.attrelid, a.attnum)
    JOIN pg_index x ON x.indexrelid = d.objid JOIN pg_attribute i ON i.attrelid = x.indexrelid AND i.attstattarget >= 0
    WHERE NOT is_replaced AND a.attrelid = the_table AND a.attname = the_name), '[]');
