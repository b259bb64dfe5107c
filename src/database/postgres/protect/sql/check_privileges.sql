-- Nobody may read or change the values where they go who may not where they are.
DECLARE
    gain record;
BEGIN
    FOR gain IN
        SELECT {{role granted.grantee}} AS role, granted.privilege_type AS privilege, s.relation, s.name
        FROM pg_class c
        JOIN pg_attribute a ON a.attrelid = c.oid AND a.attname = target_column
        CROSS JOIN LATERAL (SELECT * FROM aclexplode(c.relacl) UNION ALL SELECT * FROM aclexplode(a.attacl)) AS granted
        CROSS JOIN unnest(source_tables::regclass[], source_columns) AS s (relation, name)
        WHERE c.oid = target_table AND granted.privilege_type = ANY (guarded) AND granted.grantee <> c.relowner
            AND NOT {{may granted.grantee, s.relation, s.name, granted.privilege_type}}
    LOOP
        RAISE EXCEPTION 'the values of %.% would move out from under its privileges: % has % on %.%, and not on them',
            gain.relation, gain.name, gain.role, gain.privilege, target_table, target_column
            USING HINT = format('Above this line, grant %s (%I) on %s to %s, or limit what it may do on %s to other columns.',
                gain.privilege, gain.name, gain.relation, gain.role, target_table);
    END LOOP;
END;
