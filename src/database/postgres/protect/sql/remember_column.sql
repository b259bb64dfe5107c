-- Queues what was set on the column by hand, for the column that takes its place. What the model says there comes first.
DECLARE
    heir constant text := format('FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid WHERE a.attrelid = %L::regclass '
        'AND a.attname = %L', new_table, new_name);
    alter constant text := format('ALTER TABLE %s ALTER COLUMN %I ', new_table, new_name);
BEGIN
    queue := queue || coalesce((
        SELECT jsonb_agg(jsonb_build_object('stage', 'column', 'what', format('%s of %s.%s', kept.what, the_table, the_name),
            -- Without the column there is no row, and the subquery's error keeps the entry in the queue.
            'query', format('SELECT (SELECT %s %s AND %s) WHERE has_column_privilege(%L, %L, ''SELECT'') IS NOT NULL',
                kept.statement, heir, kept.fits, new_table, new_name)) ORDER BY kept.place)
        FROM pg_attribute a
        JOIN pg_type t ON t.oid = a.atttypid
        LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
        CROSS JOIN LATERAL (VALUES
            (1, 'collation', a.attcollation <> t.typcollation, 'a.attcollation = t.typcollation AND t.typcollation <> 0',
                format('%L || format_type(a.atttypid, a.atttypmod) || %L', alter || 'TYPE ', ' COLLATE ' || a.attcollation::regcollation)),
            (2, 'storage', a.attstorage <> t.typstorage, 't.typstorage <> ''p''', quote_literal(alter || 'SET STORAGE '
                || CASE a.attstorage WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' ELSE 'EXTENDED' END)),
            (3, 'compression', to_jsonb(a) ->> 'attcompression' IN ('p', 'l'), 't.typstorage <> ''p''', quote_literal(alter
                || 'SET COMPRESSION ' || CASE to_jsonb(a) ->> 'attcompression' WHEN 'l' THEN 'lz4' ELSE 'pglz' END)),
            (4, 'statistics target', is_replaced AND a.attstattarget >= 0, 'true',
                quote_literal(alter || 'SET STATISTICS ' || a.attstattarget)),
            (5, 'options', is_replaced AND a.attoptions IS NOT NULL, 'true',
                quote_literal(alter || 'SET (' || array_to_string(a.attoptions, ', ') || ')')),
            (6, 'comment', is_replaced AND col_description(a.attrelid, a.attnum) IS NOT NULL, 'col_description(a.attrelid, a.attnum) IS NULL',
                quote_literal(format('COMMENT ON COLUMN %s.%I IS %L', new_table, new_name, col_description(a.attrelid, a.attnum)))),
            (7, 'default', is_replaced AND a.atthasdef AND a.attgenerated = '', 'NOT a.atthasdef AND a.attidentity = ''''',
                quote_literal(alter || 'SET DEFAULT ' || pg_get_expr(d.adbin, d.adrelid))),
            (8, 'not null', is_replaced AND a.attnotnull, 'NOT a.attnotnull', quote_literal(alter || 'SET NOT NULL'))
        ) AS kept (place, what, is_set, fits, statement)
        WHERE a.attrelid = the_table AND a.attname = the_name AND kept.is_set AND kept.what <> ALL (excepted)), '[]');

    -- The planner's statistics go with the old type, and nothing would gather them again. Sampling is worth a lock only
    -- where the migration has gone through the rows anyway.
    queue := queue || coalesce((
        SELECT jsonb_agg(jsonb_build_object('stage', 'last', 'what', format('statistics of %s.%s', the_table, the_name),
            'query', format('SELECT %L WHERE %L OR pg_relation_filenode(%L) <> %L',
                format('ANALYZE %s (%I)', new_table, new_name), is_replaced, new_table, pg_relation_filenode(the_table))))
        FROM pg_class c WHERE c.oid = the_table AND c.reltuples > 0), '[]');
END;
