-- Adds the statements that give `target`, which was just made, the owner `owner_id` and exactly the privileges `acl`.
DECLARE
    kind "char" := CASE word WHEN 'SEQUENCE' THEN 's' WHEN 'FUNCTION' THEN 'f' WHEN 'PROCEDURE' THEN 'f' ELSE 'r' END;
    object text := concat(CASE word WHEN 'VIEW' THEN 'TABLE' ELSE word END, ' ', target);
    by_default oid[] := ARRAY(
        SELECT (aclexplode(d.defaclacl)).grantee FROM pg_default_acl d WHERE lower(d.defaclobjtype) = kind);
BEGIN
    IF pg_get_userbyid(owner_id) <> current_user AND word <> 'SEQUENCE' THEN
        statements := statements || format('ALTER %s %s OWNER TO %s', word, target, owner_id::regrole);
    END IF;
    IF acl IS NOT NULL OR by_default <> '{}' THEN
        statements := statements
            || (SELECT format('REVOKE ALL ON %s FROM %s', object, string_agg(DISTINCT {{role grantee}}, ', '))
                FROM unnest(by_default || ARRAY[0::oid, owner_id]) AS grantee)
            || ARRAY(SELECT format('GRANT %s ON %s TO %s%s', string_agg(e.privilege_type, ', '), object, {{role e.grantee}},
                                   CASE WHEN e.is_grantable THEN ' WITH GRANT OPTION' END)
                     FROM aclexplode(coalesce(acl, acldefault(kind, owner_id))) WITH ORDINALITY AS e
                     GROUP BY e.grantee, e.is_grantable ORDER BY min(e.ordinality));
    END IF;
END;
