-- Whoever may use the values where they are may use them where they go.
DECLARE
    held record;
BEGIN
    FOR held IN
        WITH sources (relation, name) AS (SELECT * FROM unnest(source_tables::regclass[], source_columns))
        SELECT granted.grantee, granted.privilege_type AS privilege, bool_or(granted.is_grantable) AS is_grantable,
            min(format('%s.%s', s.relation, s.name)) AS place,
            (SELECT bool_and({{may granted.grantee, other.relation, other.name, granted.privilege_type}}) FROM sources other) AS has_all
        FROM sources s
        JOIN pg_class c ON c.oid = s.relation
        JOIN pg_attribute a ON a.attrelid = c.oid AND a.attname = s.name
        CROSS JOIN LATERAL (SELECT * FROM aclexplode(c.relacl) UNION ALL SELECT * FROM aclexplode(a.attacl)) AS granted
        WHERE granted.privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'REFERENCES') AND granted.grantee <> c.relowner
            AND NOT {{may granted.grantee, target_table, target_column, granted.privilege_type}}
        GROUP BY 1, 2
    LOOP
        IF NOT held.has_all THEN
            RAISE EXCEPTION 'the % privilege of % on % cannot be kept: %.% also takes values on which it has none',
                held.privilege, {{role held.grantee}}, held.place, target_table, target_column
                USING HINT = 'Above this line, grant it on all of those columns or revoke it.';
        END IF;
        EXECUTE format('GRANT %s (%I) ON %s TO %s%s', held.privilege, target_column, target_table, {{role held.grantee}},
            CASE WHEN held.is_grantable THEN ' WITH GRANT OPTION' END);
    END LOOP;
END;
