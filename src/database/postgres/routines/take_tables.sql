-- Locks the tables in dbx.uses, and lifts FORCE ROW LEVEL SECURITY from those that are read.
DECLARE
    modes constant text[] := ARRAY['ACCESS SHARE', 'ROW SHARE', 'ROW EXCLUSIVE', 'SHARE UPDATE EXCLUSIVE', 'SHARE',
        'SHARE ROW EXCLUSIVE', 'EXCLUSIVE', 'ACCESS EXCLUSIVE'];
    usual_timeout constant text := current_setting('lock_timeout');
    deadlock_ms constant int := extract(epoch FROM current_setting('deadlock_timeout')::interval) * 1000;
    last_wait constant text[] := nullif(current_setting('dbx.wait', true), '');
    missed constant oid[] := last_wait[1];
    longest_ms constant int := nullif(current_setting('dbx.longest_wait'), '');
    entry text[];
    named oid[];
    tables oid[] := '{}';
    strengths int[] := '{}';
    reads oid[] := '{}';
    calls name[] := '{}';
    -- The relations that are dropped, with NULL, and the columns that are dropped or retyped.
    changed oid[] := '{}';
    changed_columns text[] := '{}';
    is_reading boolean := false;
    forced oid[] := '{}';
    vacuumed oid[] := '{}';
    wanted regclass;
    wanted_strength int;
    its_owner regrole;
    deadline timestamptz;
BEGIN
    FOREACH entry SLICE 1 IN ARRAY coalesce(nullif(current_setting('dbx.uses'), '{}'), '{{NULL}}')::text[] LOOP
        CONTINUE WHEN entry[2] IS NULL;
        is_reading := is_reading OR entry[3] IN ('READ', 'CALL');
        IF entry[3] = 'CALL' THEN
            calls := calls || entry[2]::name;
            CONTINUE;
        END IF;
        named := ARRAY(
            SELECT coalesce((SELECT indrelid FROM pg_index WHERE indexrelid = c.oid), c.oid) FROM pg_class c
            WHERE relname = entry[2]::name AND coalesce(
                (SELECT nspname FROM pg_namespace WHERE oid = relnamespace) = entry[1]::name, pg_table_is_visible(c.oid)));
        IF entry[3] = 'ACCESS EXCLUSIVE' AND (entry[4] = 'from' OR entry[4] LIKE 'over %') THEN
            changed := changed || named[1];
            changed_columns := changed_columns || nullif(substr(entry[4], 6), '');
        END IF;
        IF entry[4] IS NOT NULL THEN
            named := ARRAY(
                SELECT unnest(ARRAY[conrelid, confrelid]) FROM pg_constraint
                WHERE contype = 'f' AND (conrelid = named[1] OR confrelid = named[1]) AND (
                    conrelid = named[1] AND entry[4] IN ('from', 'named ' || conname)
                    OR confrelid = named[1] AND entry[4] IN ('to', (SELECT 'named ' || relname FROM pg_class WHERE oid = conindid))
                    OR EXISTS (
                        SELECT FROM pg_attribute WHERE attrelid = named[1] AND entry[4] = 'over ' || attname
                        AND (attrelid = conrelid AND attnum = ANY (conkey) OR attrelid = confrelid AND attnum = ANY (confkey)))));
        END IF;
        IF entry[3] = 'READ' THEN
            reads := reads || named;
            CONTINUE;
        END IF;
        IF entry[3] = 'VIEWS' THEN
            named := ARRAY(
                WITH RECURSIVE readers (id) AS (
                    SELECT unnest(named)
                    UNION SELECT ev_class FROM readers JOIN pg_depend ON refclassid = 'pg_class'::regclass AND refobjid = id
                    JOIN pg_rewrite r ON classid = 'pg_rewrite'::regclass AND objid = r.oid AND ev_type = '1'
                    WHERE (SELECT relkind FROM pg_class WHERE oid = ev_class) = 'v')
                SELECT id FROM readers WHERE (SELECT relkind FROM pg_class WHERE oid = id) = 'v');
            entry[3] := 'ACCESS EXCLUSIVE';
            changed := changed || named;
            changed_columns := changed_columns || array_fill(NULL::text, ARRAY[cardinality(named)]);
        END IF;
        -- Partitions are locked one by one, as each would get the whole timeout otherwise.
        WHILE named <> '{}' LOOP
            tables := tables || named;
            strengths := strengths || array_fill(array_position(modes, entry[3]), ARRAY[cardinality(named)]);
            EXIT WHEN array_position(modes, entry[3]) < 5;
            named := ARRAY(SELECT inhrelid FROM pg_inherits WHERE inhparent = ANY (named));
        END LOOP;
    END LOOP;

    -- What depends on those is made again or altered: a policy, trigger or rule on any table, or a sequence.
    IF changed <> '{}' THEN
        named := ARRAY(
            WITH RECURSIVE reached (class, id, part) AS (
                SELECT 'pg_class'::regclass::oid, id, (SELECT attnum FROM pg_attribute WHERE attrelid = id AND attname = name)
                FROM unnest(changed, changed_columns) AS root (id, name)
                WHERE name IS NULL OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = id AND attname = name)
                UNION SELECT CASE WHEN r.oid IS NULL THEN classid ELSE 'pg_class'::regclass END, coalesce(ev_class, objid), NULL
                FROM reached JOIN pg_depend ON (refclassid, refobjid) = (class, id) AND refobjsubid = coalesce(part, refobjsubid)
                LEFT JOIN pg_rewrite r ON (classid, objid) = (r.tableoid, r.oid) AND ev_type = '1'
                WHERE classid = ANY ('{pg_policy, pg_proc, pg_rewrite, pg_trigger}'::regclass[])
                OR classid = 'pg_class'::regclass AND (SELECT relkind FROM pg_class WHERE oid = objid) = 'S')
            SELECT host.* FROM reached, LATERAL (
                SELECT polrelid FROM pg_policy WHERE (tableoid, oid) = (class, id)
                UNION ALL SELECT tgrelid FROM pg_trigger WHERE (tableoid, oid) = (class, id)
                UNION ALL SELECT ev_class FROM pg_rewrite WHERE (tableoid, oid) = (class, id)
                UNION ALL SELECT oid FROM pg_class WHERE (tableoid, oid) = (class, id) AND relkind IN ('S', 'v')) AS host);
        tables := tables || named;
        strengths := strengths || array_fill(8, ARRAY[cardinality(named)]);
    END IF;
    -- This is how a statement finds a sequence to rename or replace.
    IF 'pg_get_serial_sequence' = ANY (calls) THEN
        named := ARRAY(
            SELECT s.oid FROM unnest(tables, strengths) AS asked (id, strength)
            JOIN pg_depend ON refclassid = 'pg_class'::regclass AND refobjid = id
            JOIN pg_class s ON (classid, objid) = (s.tableoid, s.oid) WHERE strength = 8 AND relkind = 'S');
        tables := tables || named;
        strengths := strengths || array_fill(8, ARRAY[cardinality(named)]);
    END IF;

    IF is_reading AND EXISTS (SELECT FROM pg_class WHERE relforcerowsecurity) THEN
        -- A table that is locked against everyone anyway may be read under another name later.
        reads := reads || ARRAY(SELECT id FROM unnest(tables, strengths) AS asked (id, strength) WHERE strength = 8);
        DECLARE
            usual_jit constant text := current_setting('jit');
        BEGIN
            PERFORM set_config('jit', 'off', true);
            -- A view or a function may read with its owner's rights, whom the policies bind even if they do not bind us.
            WITH RECURSIVE functions AS NOT MATERIALIZED (
                SELECT oid, proname, prosrc, prosecdef FROM pg_proc WHERE pronamespace <> 'pg_catalog'::regnamespace
            ), reached (class, id, as_other) AS (
                SELECT 'pg_class'::regclass::oid, unnest(reads), false
                UNION SELECT 'pg_proc'::regclass, oid, false FROM functions WHERE proname = ANY (calls)
                UNION SELECT next.* FROM reached, LATERAL (
                    SELECT refclassid, refobjid, true FROM pg_rewrite r
                    JOIN pg_depend ON classid = r.tableoid AND objid = r.oid WHERE class = 'pg_class'::regclass AND ev_class = id
                    UNION SELECT class, inhrelid, as_other FROM pg_inherits WHERE class = 'pg_class'::regclass AND inhparent = id
                    UNION SELECT 'pg_proc'::regclass, tgfoid, as_other FROM pg_trigger
                    WHERE class = 'pg_class'::regclass AND tgrelid = id AND NOT tgisinternal
                    UNION SELECT refclassid, refobjid, as_other FROM pg_depend
                    WHERE class = 'pg_proc'::regclass AND classid = class AND objid = id
                    UNION SELECT meant.*, as_other OR f.prosecdef
                    FROM functions f,
                        regexp_matches(f.prosrc, '(?:"?([[:alnum:]_]+)"?[.])?(?:"([^"]+)"|([[:alnum:]_]+))', 'g') AS word,
                        LATERAL (
                            SELECT c.tableoid, c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
                            WHERE relname = coalesce(word[2], lower(word[3]))::name
                            AND coalesce(lower(nspname) = lower(word[1]), pg_table_is_visible(c.oid))
                            UNION ALL SELECT class, oid FROM functions WHERE proname = coalesce(word[2], lower(word[3]))::name
                        ) AS meant
                    WHERE class = 'pg_proc'::regclass AND f.oid = id
                ) AS next
            )
            SELECT coalesce(array_agg(DISTINCT c.oid), '{}') INTO forced
            FROM reached JOIN pg_class c ON c.tableoid = class AND c.oid = id
            WHERE relforcerowsecurity AND pg_has_role(relowner, 'USAGE')
            AND (as_other OR NOT (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = current_user));
            PERFORM set_config('jit', usual_jit, true);
        END;
        tables := tables || forced;
        strengths := strengths || array_fill(8, ARRAY[cardinality(forced)]);
    END IF;
    IF forced = '{}' AND current_setting('dbx.only_if_forced')::boolean THEN RETURN; END IF;

    -- Autovacuum gives way only to a wait of deadlock_timeout. This one is for a lock that blocks no reads or writes.
    IF EXISTS (SELECT FROM pg_stat_get_progress_info('VACUUM') UNION ALL SELECT FROM pg_stat_get_progress_info('ANALYZE')) THEN
        vacuumed := ARRAY(
            SELECT relation FROM pg_locks l JOIN pg_stat_activity a ON a.pid = l.pid JOIN pg_class c ON c.oid = relation
            WHERE usesysid IS NULL AND datname = current_database() AND granted AND mode = 'ShareUpdateExclusiveLock'
            AND relkind = 'r' AND has_table_privilege(relation, 'UPDATE, DELETE, TRUNCATE') AND (relation = missed[1]
                OR relation IN (SELECT id FROM unnest(tables, strengths) AS asked (id, strength) WHERE strength >= 4)));
    END IF;

    BEGIN
        PERFORM set_config('lock_timeout', (deadlock_ms + 500)::text, true);
        wanted_strength := 4;
        FOREACH wanted IN ARRAY vacuumed LOOP
            EXECUTE format('LOCK TABLE ONLY %s IN SHARE UPDATE EXCLUSIVE MODE', wanted);
        END LOOP;

        -- One allowance for all tables. It ends before the server would look for a deadlock in a session behind us.
        deadline := clock_timestamp()
            + interval '1 ms' * least(deadlock_ms / 2, CASE WHEN last_wait[2]::boolean THEN 30 ELSE 500 END);
        -- A session that is waiting already looks sooner, and would be the one to fail.
        SELECT least(deadline, min(looks_at) - interval '50 ms') INTO deadline
        FROM pg_locks l JOIN pg_stat_activity a ON a.pid = l.pid, LATERAL (
            SELECT coalesce((to_jsonb(l) ->> 'waitstart')::timestamptz, query_start) + deadlock_ms * interval '1 ms') AS w (looks_at)
        WHERE NOT granted AND datname = current_database() AND looks_at > clock_timestamp();
        -- A query locks a view before its tables. What earlier attempts missed goes first, which is how the order comes
        -- to be the application's own.
        FOR wanted, wanted_strength, its_owner IN
            SELECT c.oid, max(strength), CASE WHEN relkind IN ('v', 'm', 'S') THEN relowner END
            FROM unnest(tables, strengths) AS asked (id, strength) JOIN pg_class c ON c.oid = id
            WHERE relkind IN ('r', 'p') AND has_table_privilege(id, 'UPDATE, DELETE, TRUNCATE')
            OR relkind IN ('v', 'm', 'S') AND strength = 8 AND pg_has_role(relowner, 'USAGE')
            GROUP BY c.oid, relkind, relowner, relname, relnamespace
            ORDER BY array_position(missed, c.oid), CASE WHEN relkind IN ('v', 'm') THEN c.oid END DESC NULLS LAST,
                relkind = 'S', max(strength) DESC, relname, relnamespace
        LOOP
            PERFORM set_config('lock_timeout',
                greatest(1, least(longest_ms, (extract(epoch FROM deadline - clock_timestamp()) * 1000)::int))::text, true);
            -- LOCK refuses a sequence, and takes a view's tables too. Giving it to its owner locks it, and changes nothing.
            EXECUTE CASE WHEN its_owner IS NOT NULL THEN format('ALTER TABLE %s OWNER TO %s', wanted, its_owner)
                ELSE format('LOCK TABLE ONLY %s IN %s MODE', wanted, modes[wanted_strength]) END;
        END LOOP;
    EXCEPTION WHEN lock_not_available OR deadlock_detected THEN
        RAISE lock_not_available
        USING MESSAGE = format('dbx: cannot lock %s (relation %s, mode %s)', wanted, wanted::oid, wanted_strength);
    END;
    PERFORM set_config('lock_timeout', usual_timeout, true);

    FOREACH wanted IN ARRAY forced LOOP
        CONTINUE WHEN NOT (SELECT relforcerowsecurity FROM pg_class WHERE oid = wanted);
        EXECUTE format('ALTER TABLE ONLY %s NO FORCE ROW LEVEL SECURITY', wanted);
        PERFORM set_config('dbx.unforced',
            concat_ws(',', nullif(current_setting('dbx.unforced', true), ''), wanted::oid), true);
    END LOOP;
END
