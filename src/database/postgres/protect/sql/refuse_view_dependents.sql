-- The view may live on under another name, which only the model's author knows.
DECLARE
    blocking text := (
        SELECT string_agg(name, ', ' ORDER BY name) FROM (
            SELECT 'privileges' FROM pg_class c WHERE c.oid = the_table AND (c.relacl <> acldefault('r', c.relowner)
                OR EXISTS (SELECT FROM pg_attribute a WHERE a.attrelid = c.oid AND a.attacl IS NOT NULL))
            UNION ALL SELECT 'option ' || unnest(c.reloptions) FROM pg_class c WHERE c.oid = the_table
            UNION ALL SELECT 'trigger ' || t.tgname FROM pg_trigger t WHERE t.tgrelid = the_table
            UNION ALL SELECT 'rule ' || r.rulename FROM pg_rewrite r WHERE r.ev_class = the_table AND r.ev_type <> '1'
        ) AS dependents (name));
BEGIN
    IF blocking IS NOT NULL THEN
        RAISE EXCEPTION 'the view % is dropped while another is made, and the model does not know what hangs on it: %',
            the_table, blocking
            USING HINT = format('If it only gets a new name, make this line `-- dbx:keep VIEW %s AS new_name`. Otherwise delete it.',
                the_table);
    END IF;
END;
