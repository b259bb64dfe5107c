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
    -- A filter or a list of columns would not fit the new table. What is not added here stops `check-move`.
    FOR publication IN
        SELECT p.pubname FROM pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid
        WHERE r.prrelid = source AND pg_has_role(p.pubowner, 'USAGE')
            AND to_jsonb(r) ->> 'prqual' IS NULL AND to_jsonb(r) ->> 'prattrs' IS NULL
    LOOP
        EXECUTE format('ALTER PUBLICATION %I ADD TABLE %s', publication, target);
        notes := notes || format('Added %s to the publication %s, which holds %s; refresh its subscriptions', target, publication, source);
    END LOOP;
END;
