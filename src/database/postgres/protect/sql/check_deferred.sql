-- PostgreSQL alters no table that has checks outstanding. They run now, and stay deferred for what follows.
DECLARE
    deferred text;
BEGIN
    FOR deferred IN
        SELECT DISTINCT format('%s.%I', c.connamespace::regnamespace, c.conname)
        FROM pg_constraint c
        WHERE c.condeferred AND has_schema_privilege(c.connamespace, 'USAGE')
            AND ARRAY[c.conrelid, c.confrelid] && ARRAY(
                SELECT l.relation FROM pg_locks l WHERE l.pid = pg_backend_pid() AND l.mode = 'RowExclusiveLock')
    LOOP
        EXECUTE format('SET CONSTRAINTS %s IMMEDIATE', deferred);
        BEGIN
            EXECUTE format('SET CONSTRAINTS %s DEFERRED', deferred);
        EXCEPTION WHEN wrong_object_type THEN
            NULL; -- it shares its name with one that cannot be deferred
        END;
    END LOOP;
END;
