-- Forces row security again on the tables in dbx.unforced that are still there.
DECLARE
    unforced constant oid[] := string_to_array(current_setting('dbx.unforced', true), ',');
    lifted regclass;
BEGIN
    IF cardinality(unforced) > 0 THEN
        -- A table with checks pending cannot be altered.
        SET CONSTRAINTS ALL IMMEDIATE;
        FOR lifted IN SELECT oid FROM pg_class WHERE oid = ANY (unforced) LOOP
            EXECUTE format('ALTER TABLE ONLY %s FORCE ROW LEVEL SECURITY', lifted);
        END LOOP;
        PERFORM set_config('dbx.unforced', '', true);
    END IF;
END
