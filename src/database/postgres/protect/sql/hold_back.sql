-- Switches off what the application has hung on writes to the table and its partitions, and notes how to switch it on.
DECLARE
    hook record;
    held text[];
    restore text[] := '{}';
    is_partitioned boolean := (SELECT c.relkind = 'p' FROM pg_class c WHERE c.oid = the_table);
BEGIN
    FOR hook IN
        WITH RECURSIVE family (oid, depth) AS (
            SELECT the_table::oid, 0
            UNION SELECT i.inhrelid, family.depth + 1 FROM pg_inherits i JOIN family ON i.inhparent = family.oid
        )
        SELECT family.depth, family.oid::regclass AS owner, 'trigger' AS kind, t.tgname AS name, t.tgenabled AS state,
            t.tgparentid <> 0 AS is_copy
        FROM family JOIN pg_trigger t ON t.tgrelid = family.oid
        WHERE NOT t.tgisinternal AND (t.tgenabled <> 'D' OR t.tgparentid <> 0)
            -- A row that changes its partition is deleted and inserted.
            AND t.tgtype & CASE WHEN NOT is_update THEN 4 WHEN is_partitioned THEN 28 ELSE 16 END <> 0
        UNION ALL
        SELECT 0, the_table, 'rule', r.rulename, r.ev_enabled, false
        FROM pg_rewrite r
        WHERE r.ev_class = the_table AND r.ev_enabled <> 'D' AND r.ev_type::text = CASE WHEN is_update THEN '2' ELSE '3' END
        ORDER BY 1, 3 DESC, 4
    LOOP
        EXECUTE format('ALTER TABLE %s DISABLE %s %I', hook.owner, hook.kind, hook.name);
        restore := restore || format('ALTER TABLE %s %s %s %I', hook.owner, {{switch hook.state}}, hook.kind, hook.name);
        held := held || ARRAY(SELECT format('%s %s on %s', hook.kind, hook.name, hook.owner) WHERE NOT hook.is_copy);
    END LOOP;
    notes := notes || ARRAY(SELECT 'Held back the ' || name || ' while writing values' FROM unnest(held) AS name);

    -- A published table takes no UPDATE without a replica identity.
    IF is_update AND {{is_published the_table}} THEN
        FOR hook IN
            SELECT CASE c.relreplident WHEN 'd' THEN 'DEFAULT' ELSE 'NOTHING' END AS identity
            FROM pg_class c WHERE c.oid = the_table AND c.relreplident <> 'f' AND pg_get_replica_identity_index(c.oid) IS NULL
        LOOP
            EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', the_table);
            restore := restore || format('ALTER TABLE %s REPLICA IDENTITY %s', the_table, hook.identity);
        END LOOP;
    END IF;
    PERFORM set_config('dbx.held_back', restore::text, true);
END;
