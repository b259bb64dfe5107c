-- A reader locks a view before its tables, and so must the migration. LOCK would take the tables along.
DECLARE
    reader record;
BEGIN
    FOR reader IN
        WITH RECURSIVE readers (oid, depth) AS (
            SELECT unnest(relations::regclass[])::oid, 0
            UNION
            SELECT r.ev_class, readers.depth + 1
            FROM readers
            JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = readers.oid
            JOIN pg_rewrite r ON d.classid = r.tableoid AND d.objid = r.oid AND r.ev_type = '1' AND r.ev_class <> readers.oid
            WHERE readers.depth < 100
        )
        SELECT c.oid::regclass AS name, c.relowner::regrole AS owner
        FROM readers JOIN pg_class c ON c.oid = readers.oid
        WHERE c.relkind = 'v' AND pg_has_role(c.relowner, 'USAGE')
        GROUP BY 1, 2
        ORDER BY max(readers.depth) DESC, 1
    LOOP
        EXECUTE format('ALTER VIEW %s OWNER TO %s', reader.name, reader.owner);
    END LOOP;
END;
