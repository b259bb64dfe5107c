-- Queues what was set on the `roots` by hand. Then it does the same for all that depends on them, and drops that.
DECLARE
    item record;
    word text;
    target text;
    owner_id oid;
    acl aclitem[];
    definition text;
    statements text[];
    drops text[] := '{}';
BEGIN
    PERFORM set_config('jit', 'off', true);
    FOR item IN
        WITH RECURSIVE root AS (
            SELECT r.class::regclass::oid AS classid, r.id AS objid, r.part, r.word, r.target, r.host, r.name, r.lookup
            FROM jsonb_to_recordset(roots) AS r (class text, id oid, part int, word text, target text, host text, name text, lookup text)
        ), reached (classid, objid, objsubid, part, depth) AS (
            SELECT classid, objid, 0, part, 0 FROM root WHERE follows_dependents
            UNION
            -- A view depends on what it reads through its rule.
            SELECT CASE WHEN r.oid IS NULL THEN d.classid ELSE 'pg_class'::regclass::oid END, coalesce(r.ev_class, d.objid),
                d.objsubid, NULL, reached.depth + 1
            FROM reached
            JOIN pg_depend d ON (d.refclassid, d.refobjid) = (reached.classid, reached.objid)
                AND d.refobjsubid = coalesce(reached.part, d.refobjsubid)
            LEFT JOIN pg_rewrite r ON (d.classid, d.objid) = (r.tableoid, r.oid) AND r.ev_type = '1'
            WHERE reached.depth < 100 AND reached.objsubid = 0 AND r.ev_class IS DISTINCT FROM reached.objid
                AND (d.deptype IN ('n', 'a') OR d.classid = 'pg_type'::regclass) AND {{is_no_part_of_column d}}
                -- What a partition has from its table comes and goes with that.
                AND NOT EXISTS (SELECT FROM pg_depend copy WHERE (copy.classid, copy.objid, copy.deptype) = (d.classid, d.objid, 'P'))
                AND NOT EXISTS (SELECT FROM pg_constraint c WHERE (c.tableoid, c.oid) = (d.classid, d.objid) AND NOT c.conislocal)
                -- A change of type rebuilds indexes and constraints by itself.
                AND (is_replaced OR reached.depth > 0 OR d.classid <> 'pg_constraint'::regclass AND NOT EXISTS (
                    SELECT FROM pg_index i WHERE d.classid = 'pg_class'::regclass AND i.indexrelid = d.objid))
        )
        SELECT classid, objid, 0 AS objsubid, 0 AS depth, root.word, root.target, host, name, lookup
        FROM root WHERE part IS NULL
        UNION ALL
        SELECT f.classid, f.objid, f.objsubid, max(f.depth),
            CASE i.type WHEN 'table constraint' THEN 'CONSTRAINT' WHEN 'statistics object' THEN 'STATISTICS' ELSE upper(i.type) END,
            i.identity, NULL, NULL, NULL
        FROM reached f, pg_identify_object(f.classid, f.objid, f.objsubid) AS i
        WHERE NOT EXISTS (SELECT FROM root WHERE (root.classid, root.objid, 0) = (f.classid, f.objid, f.objsubid))
            -- A relation's row type and the array of that are its own.
            AND NOT EXISTS (SELECT FROM pg_depend d WHERE (d.classid, d.objid, d.deptype) = ('pg_type'::regclass, f.objid, 'i'))
        GROUP BY f.classid, f.objid, f.objsubid, i.type, i.identity
        ORDER BY depth, objid
    LOOP
        word := item.word;
        target := item.target;
        statements := '{}';
        IF item.depth > 0 AND (is_replaced OR word <> 'STATISTICS') THEN
            {{definition}}
            IF definition IS NULL THEN
                RAISE EXCEPTION '% depends on %, which this migration changes, and dbx cannot make it again',
                    pg_describe_object(item.classid, item.objid, item.objsubid), concat_ws('.', the_table, the_name)
                    USING HINT = 'In this file, drop it above this line, and make it again at the end with its indexes and privileges.';
            END IF;
            queue := queue || jsonb_build_object('stage', 'object', 'sql', definition,
                'what', pg_describe_object(item.classid, item.objid, 0),
                'reads', (SELECT jsonb_agg(jsonb_build_array(d.refobjid, d.refobjsubid, {{place d.refobjid, d.refobjsubid}}))
                          FROM pg_depend d
                          WHERE d.refclassid = 'pg_class'::regclass AND (d.classid, d.objid) IN (
                              SELECT item.classid, item.objid
                              UNION SELECT r.tableoid, r.oid FROM pg_rewrite r WHERE word = 'VIEW' AND r.ev_class = item.objid)));
            drops := coalesce((SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', c.conrelid::regclass, c.conname)
                               FROM pg_constraint c WHERE word = 'CONSTRAINT' AND c.oid = item.objid),
                              format('DROP %s %s', word, target)) || drops;
        END IF;
        {{settings}}
        queue := queue || coalesce((
            SELECT jsonb_agg(jsonb_build_object('stage', 'object',
                'what', 'settings of ' || pg_describe_object(item.classid, item.objid, 0),
                CASE WHEN item.lookup IS NULL THEN 'sql' ELSE 'query' END,
                CASE WHEN item.lookup IS NULL THEN s.sql ELSE format('SELECT replace(%L, chr(1), %s)', s.sql, item.lookup) END)
                ORDER BY s.place)
            FROM unnest(statements) WITH ORDINALITY AS s (sql, place) WHERE s.sql IS NOT NULL), '[]');
    END LOOP;
    FOREACH definition IN ARRAY drops LOOP
        BEGIN
            EXECUTE definition;
        EXCEPTION WHEN insufficient_privilege THEN
            RAISE EXCEPTION 'what depends on % has to be made again, but % fails: %',
                concat_ws('.', the_table, the_name), definition, SQLERRM
                USING HINT = 'Migrate as a member of the role that owns it, or have its owner drop it and make it again afterwards.';
        END;
    END LOOP;
    IF NOT follows_dependents AND the_name IS NULL THEN
        notes := notes || ARRAY(
            SELECT format('This migration drops the view %s, and with it: %s', the_table, pg_get_triggerdef(t.oid))
            FROM pg_trigger t WHERE t.tgrelid = the_table);
    END IF;
END;
