-- What tests the column was written for its old values. The model's own objects are down by now.
DECLARE
    compares constant text := format(
        E'(\\m|")%1$s"?[)]*(::[a-z ]+[)]*)?\\s*(:?[<>=!~]+|(not\\s+)?(in|like|between)|is\\s+(not\\s+)?distinct\\s+from|when)' ||
        E'\\s*(any|all)?[\\s(]*(array\\[)?[(]*[-0-9'']|(\\m[0-9.]+|'')[)]*(::[a-z ]+[)]*)?\\s*[<>=!]+[\\s(]*(\\w+[.])?"?%1$s(\\M|")' ||
        E'|[(,]\\s*"?%1$s"?\\s*(,[^)]*)?[)]\\s*values\\s*[(]([^;]*,)?\\s*[-0-9'']',
        {{pattern the_column}});
    the_relation constant pg_class := (SELECT c FROM pg_class c WHERE c.oid = the_table);
    relying text;
    reader record;
    blocking text[];
BEGIN
    FOR reader IN
        WITH RECURSIVE family (oid) AS (
            SELECT the_table::oid UNION SELECT i.inhrelid FROM pg_inherits i JOIN family ON i.inhparent = family.oid
        )
        SELECT DISTINCT {{describe d}} AS name, {{text_of d}} AS text, d.classid = 'pg_policy'::regclass AS is_policy,
            NULL::oid AS host, NULL AS version, NULL::oid AS function
        FROM family
        JOIN pg_attribute a ON a.attrelid = family.oid AND a.attname = the_column
        JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = a.attrelid AND d.refobjsubid = a.attnum
        WHERE {{is_no_part_of_column d}} AND d.classid <> 'pg_proc'::regclass
        UNION
        SELECT format('function %s of the trigger %s', p.oid::regprocedure, t.tgname), p.prosrc, false, t.tgrelid,
            md5(p.oid || p.prosrc || encode(t.tgargs, 'hex')), NULL
        FROM family JOIN pg_trigger t ON t.tgrelid = family.oid JOIN pg_proc p ON p.oid = t.tgfoid
        WHERE NOT t.tgisinternal AND t.tgparentid = 0 AND strpos(lower(p.prosrc), lower(the_column)) > 0
        UNION
        -- A body in BEGIN ATOMIC is not kept as text.
        SELECT format('function %s', p.oid::regprocedure), body, false, NULL, NULL, p.oid
        FROM pg_proc p, LATERAL (SELECT CASE WHEN p.prosrc = '' THEN pg_get_functiondef(p.oid) ELSE p.prosrc END) AS b (body)
        WHERE p.oid >= 16384 AND p.probin IS NULL AND p.prokind IN ('f', 'p') AND strpos(lower(body), lower(the_column)) > 0
            AND (body ~* (E'(\\m|")' || {{pattern the_relation.relname}} || E'(\\M|")') OR the_relation.reltype = ANY (p.proargtypes))
            AND p.oid NOT IN (SELECT t.tgfoid FROM family JOIN pg_trigger t ON t.tgrelid = family.oid)
        ORDER BY name
    LOOP
        CONTINUE WHEN (CASE WHEN words = '{}' THEN reader.is_policy OR reader.text ~* compares ELSE EXISTS (
            SELECT FROM unnest(words) AS word
            WHERE strpos(translate(reader.text, '"{},.', repeat('''', 5)), quote_literal(word)) > 0) END) IS NOT TRUE;
        IF reader.function IS NOT NULL THEN
            relying := {{user_of reader.function}};
        END IF;
        IF reader.host IS NULL AND reader.function IS NULL THEN
            blocking := blocking || reader.name;
        ELSIF reader.host IS NULL AND relying IS NULL THEN
            notes := notes || format('Check the %s: it seems to test values of %s.%s, which this migration changes',
                reader.name, the_table, the_column);
        ELSE
            queue := queue || jsonb_build_object(
                'stage', 'check',
                'problem', format('the values of %s.%s change, and the %s tests the old ones', the_table, the_column,
                    reader.name || CASE WHEN reader.host IS NULL THEN format(', which the %s uses,', relying) ELSE '' END),
                'hint', 'Add CREATE OR REPLACE FUNCTION for the new values at the end of this file. If it is right for them '
                    'as it is, delete the line `dbx:check-readers`.',
                'query', CASE WHEN reader.host IS NULL THEN {{is_unchanged reader.function}}
                    ELSE {{still_calls reader.host, reader.version}} END);
        END IF;
    END LOOP;
    IF blocking IS NOT NULL THEN
        RAISE EXCEPTION 'the values of %.% change, and the model does not know what tests the old ones: %',
            the_table, the_column, array_to_string(blocking, ', ')
            USING HINT = 'In this file, drop that above this line, and make it for the new values at the end. If it is right '
                'for them as it is, delete this line.';
    END IF;
END;
