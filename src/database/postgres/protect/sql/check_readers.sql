-- What tests the column was written for its old values. The model's own objects are down by now.
DECLARE
    compares constant text := format(
        E'(\\m|")%1$s"?[)]*(::[a-z ]+[)]*)?\\s*(:?[<>=!~]+|(not\\s+)?(in|like|between)|is\\s+(not\\s+)?distinct\\s+from|when)' ||
        E'\\s*(any|all)?[\\s(]*(array\\[)?[(]*[-0-9'']|(\\m[0-9.]+|'')[)]*(::[a-z ]+[)]*)?\\s*[<>=!]+[\\s(]*(\\w+[.])?"?%1$s(\\M|")' ||
        E'|[(,]\\s*"?%1$s"?\\s*(,[^)]*)?[)]\\s*values\\s*[(]([^;]*,)?\\s*[-0-9'']',
        {{pattern the_column}});
    family constant oid[] := ARRAY(
        WITH RECURSIVE tree (oid) AS (
            SELECT the_table::oid UNION SELECT i.inhrelid FROM pg_inherits i JOIN tree ON i.inhparent = tree.oid)
        TABLE tree);
    -- The objects to look at, each as its catalog's oid and its own.
    readers jsonb;
    place int := 0;
    reader record;
    relying text;
    blocking text[];
BEGIN
    SELECT coalesce(jsonb_agg(DISTINCT class || ' ' || id), '[]') INTO readers FROM (
        SELECT d.classid, d.objid FROM pg_attribute a
        JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = a.attrelid AND d.refobjsubid = a.attnum
        WHERE a.attrelid = ANY (family) AND a.attname = the_column AND {{is_no_part_of_column d}}
        UNION ALL
        SELECT p.tableoid, p.oid FROM pg_proc p, pg_class c
        WHERE c.oid = the_table AND p.oid >= 16384 AND p.probin IS NULL AND {{names p.prosrc, the_column}}
            AND ({{names p.prosrc, c.relname}} OR c.reltype = ANY (p.proargtypes)
                OR p.oid IN (SELECT t.tgfoid FROM pg_trigger t WHERE t.tgrelid = ANY (family)))
    ) AS direct (class, id);

    WHILE place < jsonb_array_length(readers) LOOP
        SELECT p.oid AS function, d.classid = 'pg_policy'::regclass AS is_policy,
            coalesce('function ' || p.oid::regprocedure, {{describe d}}) AS name,
            coalesce({{body p}}, {{text_of d}}) AS text,
            -- It may hand the value to a function that holds the word.
            (SELECT string_agg({{body f}}, ' ') FROM pg_depend e JOIN pg_proc f ON (f.tableoid, f.oid) = (e.refclassid, e.refobjid)
             WHERE (e.classid, e.objid) = (d.classid, d.objid) AND d.classid <> 'pg_trigger'::regclass
                AND NOT readers ? (f.tableoid || ' ' || f.oid)) AS helpers,
            (SELECT w.ev_class FROM pg_rewrite w WHERE (w.tableoid, w.oid, w.ev_type) = (d.classid, d.objid, '1')) AS view
        INTO reader
        FROM (SELECT split_part(readers ->> place, ' ', 1)::oid, split_part(readers ->> place, ' ', 2)::oid, 0) AS d (classid, objid, objsubid)
        LEFT JOIN pg_proc p ON (p.tableoid, p.oid) = (d.classid, d.objid);
        place := place + 1;

        IF (CASE WHEN words = '{}' THEN reader.is_policy OR reader.text ~* compares ELSE EXISTS (
            SELECT FROM unnest(words) AS word
            WHERE strpos(translate(lower(concat(reader.text, reader.helpers)), '"{},.', repeat('''', 5)), quote_literal(lower(word))) > 0)
        END) IS NOT TRUE THEN
            -- A function or view that does not test the value may pass it on.
            SELECT readers || coalesce(jsonb_agg(DISTINCT class || ' ' || id), '[]') INTO readers FROM (
                SELECT e.classid, e.objid FROM pg_depend e
                WHERE e.classid = ANY ('{pg_policy, pg_proc, pg_rewrite}'::regclass[]) AND (
                    e.refclassid = 'pg_proc'::regclass AND e.refobjid = reader.function
                    OR e.refclassid = 'pg_class'::regclass AND e.refobjid = reader.view AND e.refobjsubid = (
                        SELECT a.attnum FROM pg_attribute a WHERE a.attrelid = reader.view AND a.attname = the_column))
                UNION ALL
                SELECT p.tableoid, p.oid FROM pg_proc p, (
                    SELECT f.proname FROM pg_proc f WHERE f.oid = reader.function
                    UNION ALL SELECT v.relname FROM pg_class v WHERE v.oid = reader.view) AS passing (name)
                WHERE p.oid >= 16384 AND p.probin IS NULL AND {{names p.prosrc, passing.name}}
                    AND (reader.view IS NULL OR {{names p.prosrc, the_column}})
            ) AS further (class, id) WHERE NOT readers ? (class || ' ' || id);
        ELSIF reader.function IS NULL THEN
            blocking := blocking || reader.name;
        ELSE
            relying := {{user_of reader.function}};
            IF relying IS NULL THEN
                notes := notes || format('Check the %s: it seems to test values of %s.%s, which this migration changes',
                    reader.name, the_table, the_column);
            ELSE
                queue := queue || jsonb_build_object(
                    'stage', 'check',
                    'problem', format('the values of %s.%s change, and the %s, which the %s uses, tests the old ones',
                        the_table, the_column, reader.name, relying),
                    'hint', 'Add CREATE OR REPLACE FUNCTION for the new values at the end of this file. If it is right for them '
                        'as it is, delete the line `dbx:check-readers`.',
                    'query', {{is_unchanged reader.function}});
            END IF;
        END IF;
    END LOOP;

    blocking := blocking || ARRAY(
        SELECT format('the default of %s.%s', the_table, the_column)
        FROM pg_attribute a JOIN pg_attrdef x ON (x.adrelid, x.adnum) = (a.attrelid, a.attnum), pg_get_expr(x.adbin, x.adrelid) AS value
        WHERE NOT has_default AND a.attrelid = the_table AND a.attname = the_column AND a.attgenerated = '' AND value ~ '^[(]?[-0-9'']'
            AND (words = '{}' OR EXISTS (SELECT FROM unnest(words) AS word WHERE strpos(translate(value, '"', ''''), quote_literal(word)) > 0)));
    IF EXISTS (SELECT FROM pg_subscription_rel s WHERE s.srrelid = ANY (family)) THEN
        notes := notes || format('%s is subscribed: if its publisher was migrated first, the values of %s may have changed twice',
            the_table, the_column);
    ELSIF {{is_published the_table}} THEN
        notes := notes || format('%s is published: a subscriber that is migrated after this may change the values of %s twice',
            the_table, the_column);
    END IF;
    IF blocking <> '{}' THEN
        RAISE EXCEPTION 'the values of %.% change, and the model does not know what tests the old ones: %',
            the_table, the_column, array_to_string(ARRAY(SELECT unnest(blocking) ORDER BY 1), ', ')
            USING HINT = 'In this file, drop that above this line, and make it for the new values at the end. If it is right '
                'for them as it is, delete this line.';
    END IF;
END;
