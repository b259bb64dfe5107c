roots := coalesce((
    SELECT jsonb_agg(jsonb_build_object('class', 'pg_class', 'id', a.attrelid, 'part', a.attnum))
    FROM pg_attribute a
    WHERE a.attrelid = ANY (the_table::oid || ARRAY(SELECT relid::oid FROM pg_partition_tree(the_table))) AND a.attname = the_name), '[]');
queue := queue || coalesce((
    SELECT jsonb_agg(jsonb_build_object('stage', 'column', 'what', format('privileges on %s.%s', the_table, the_name),
        'sql', format('GRANT %s (%I) ON %s TO %s%s', e.privilege_type, new_name, new_table, {{role e.grantee}},
            CASE WHEN e.is_grantable THEN ' WITH GRANT OPTION' END)))
    FROM pg_attribute a, aclexplode(a.attacl) AS e WHERE is_replaced AND a.attrelid = the_table AND a.attname = the_name), '[]');
