DECLARE
    statement text;
BEGIN
    FOREACH statement IN ARRAY current_setting('dbx.held_back')::text[] LOOP
        EXECUTE statement;
    END LOOP;
END;
