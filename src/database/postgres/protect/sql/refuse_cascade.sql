DECLARE
    reference record;
    is_in_use boolean;
BEGIN
    FOR reference IN
        SELECT c.conname AS name, c.conrelid::regclass AS child,
            string_agg(quote_ident(ours.attname), ', ' ORDER BY k.place) AS ours,
            string_agg(quote_ident(theirs.attname), ', ' ORDER BY k.place) AS theirs
        FROM pg_constraint c
        CROSS JOIN unnest(c.conkey, c.confkey) WITH ORDINALITY AS k (ours, theirs, place)
        JOIN pg_attribute ours ON ours.attrelid = c.conrelid AND ours.attnum = k.ours
        JOIN pg_attribute theirs ON theirs.attrelid = c.confrelid AND theirs.attnum = k.theirs
        WHERE c.confrelid = the_table AND c.conparentid = 0 AND c.confdeltype IN ('c', 'n', 'd')
        GROUP BY 1, 2
    LOOP
        EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE (%s) IN (SELECT %s FROM %s WHERE %s) AND (%s) IS NOT TRUE)',
            reference.child, reference.ours, reference.theirs, the_table, condition,
            CASE reference.child WHEN the_table THEN condition ELSE 'false' END) INTO is_in_use;
        IF is_in_use THEN
            RAISE EXCEPTION '% has rows that still refer to a removed seed row of %, through %',
                reference.child, the_table, reference.name
                USING HINT = 'Delete or change those rows first, or keep the seed row.';
        END IF;
    END LOOP;
END;
