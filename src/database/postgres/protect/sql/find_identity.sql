-- The new sequence's name is known only once it is made.
roots := coalesce((
    SELECT jsonb_build_array(jsonb_build_object('class', 'pg_class', 'id', counter::regclass::oid, 'word', 'SEQUENCE',
        'target', chr(1), 'lookup', format('pg_get_serial_sequence(%L, %L)', new_table, new_name)))
    FROM pg_get_serial_sequence(the_table::text, the_name) AS counter WHERE counter IS NOT NULL), '[]');
