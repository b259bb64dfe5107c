(WITH RECURSIVE callers (id) AS (
    SELECT #1::oid
    UNION
    SELECT outer_one.oid FROM callers JOIN pg_proc inner_one ON inner_one.oid = callers.id
    JOIN pg_proc outer_one ON outer_one.oid >= 16384 AND outer_one.probin IS NULL AND (
        strpos(lower(outer_one.prosrc), lower(inner_one.proname)) > 0
            AND outer_one.prosrc ~* (E'(\\m|")' || {{pattern inner_one.proname}} || E'"?\\s*[(]')
        OR outer_one.oid IN (SELECT e.objid FROM pg_depend e
            WHERE (e.classid, e.refclassid, e.refobjid) = (inner_one.tableoid, inner_one.tableoid, inner_one.oid)))
)
SELECT min({{describe u}}) FROM callers JOIN pg_depend u ON u.refclassid = 'pg_proc'::regclass AND u.refobjid = callers.id
WHERE u.classid = ANY ('{pg_attrdef, pg_class, pg_constraint, pg_policy, pg_rewrite, pg_trigger}'::regclass[]))
