EXECUTE statement || CASE
    WHEN queue @> jsonb_build_array(jsonb_build_object('stage', 'not valid', 'what', ARRAY[new_table, new_name]))
    THEN ' NOT VALID' ELSE '' END;
