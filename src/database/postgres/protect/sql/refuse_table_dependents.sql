-- Row security, privileges and publications have been seen to where the values moved.
DECLARE
    blocking text := (
        SELECT string_agg(name, ', ' ORDER BY name) FROM (
            SELECT 'constraint ' || c.conname FROM pg_constraint c
            WHERE c.conrelid = the_table AND c.contype NOT IN ('p', 'n', 't') AND c.conparentid = 0 AND c.conname <> ALL (known)
            UNION ALL
            SELECT 'index ' || c.relname FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
            WHERE i.indrelid = the_table AND c.relname <> ALL (known)
                AND NOT EXISTS (SELECT FROM pg_constraint k WHERE k.conrelid = the_table AND k.conindid = c.oid)
            UNION ALL SELECT 'trigger ' || t.tgname FROM pg_trigger t WHERE t.tgrelid = the_table AND NOT t.tgisinternal
            UNION ALL SELECT 'rule ' || r.rulename FROM pg_rewrite r WHERE r.ev_class = the_table
            UNION ALL SELECT 'statistics object ' || s.stxname FROM pg_statistic_ext s WHERE s.stxrelid = the_table
            UNION ALL
            SELECT 'policy ' || p.polname FROM pg_policy p JOIN pg_class c ON c.oid = p.polrelid
            WHERE c.oid = the_table AND NOT c.relrowsecurity
        ) AS dependents (name));
BEGIN
    IF blocking IS NOT NULL THEN
        RAISE EXCEPTION 'the values of % move and the table is dropped, but the model does not know what hangs on it: %',
            the_table, blocking
            USING HINT = 'In this file, drop that above this line. If it is still needed, make it again at the end of the file.';
    END IF;
END;
