DECLARE
    word constant text := 'TABLE';
    owner_id oid := (SELECT c.relowner FROM pg_class c WHERE c.oid = source);
    acl aclitem[] := (SELECT c.relacl FROM pg_class c WHERE c.oid = source);
    statements text[] := '{}';
    statement text;
    publication name;
BEGIN
    {{privileges}}
    FOREACH statement IN ARRAY statements LOOP
        EXECUTE statement;
    END LOOP;
    IF (SELECT c.relreplident FROM pg_class c WHERE c.oid = source) = 'f' THEN
        EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', target);
    END IF;
    notes := notes || ARRAY(
        SELECT format('The trigger %s on %s does not see writes to the values that moved into %s', t.tgname, source, target)
        FROM pg_trigger t WHERE t.tgrelid = source AND NOT t.tgisinternal ORDER BY t.tgname);
    -- A filter or a list of columns would not fit the new table. What is not added here stops `check-move`.
    FOR publication IN
        SELECT p.pubname FROM pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid
        WHERE r.prrelid = source AND pg_has_role(p.pubowner, 'USAGE')
            AND to_jsonb(r) ->> 'prqual' IS NULL AND to_jsonb(r) ->> 'prattrs' IS NULL
    LOOP
        EXECUTE format('ALTER PUBLICATION %I ADD TABLE %s', publication, target);
        notes := notes || format('Added %s to the publication %s, which holds %s; on each subscriber, empty it and refresh the subscription', target, publication, source);
    END LOOP;
END;
