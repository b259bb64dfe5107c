-- The model's trigger and its function have one name.
roots := coalesce((
    SELECT jsonb_build_array(
        jsonb_build_object('class', 'pg_trigger', 'id', t.oid, 'word', 'TRIGGER', 'host', new_table, 'name', new_name,
            'target', format('%I ON %s', new_name, new_table)),
        jsonb_build_object('class', 'pg_proc', 'id', t.tgfoid, 'word', 'FUNCTION', 'target', new_sibling || '()'))
    FROM pg_trigger t WHERE t.tgrelid = the_table AND t.tgname = the_name), '[]');
