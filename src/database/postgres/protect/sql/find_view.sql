roots := jsonb_build_array(jsonb_build_object('class', 'pg_class', 'id', the_table::oid, 'word', 'VIEW', 'target', new_table));
