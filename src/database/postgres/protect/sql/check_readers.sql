-- What tests the column was written for its old values. The model's own objects are down by now.
DECLARE
    compares constant text := format(
        E'(\\m|")%1$s"?[)]*(::[a-z ]+[)]*)?\\s*([<>=!~]+|(not\\s+)?(in|like|between)|is\\s+(not\\s+)?distinct\\s+from|when)' ||
        E'\\s*(any|all)?[\\s(]*(array\\[)?[(]*[-0-9'']|(\\m[0-9.]+|'')[)]*(::[a-z ]+[)]*)?\\s*[<>=!]+[\\s(]*(\\w+[.])?"?%1$s(\\M|")',
        regexp_replace(the_column, '([^[:alnum:]_])', E'\\\\\\1', 'g'));
    reader record;
    blocking text[];
BEGIN
    FOR reader IN
        WITH RECURSIVE family (oid) AS (
            SELECT the_table::oid UNION SELECT i.inhrelid FROM pg_inherits i JOIN family ON i.inhparent = family.oid
        )
        SELECT DISTINCT {{describe d}} AS name, {{text_of d}} AS text, d.classid = 'pg_policy'::regclass AS is_policy,
            NULL::oid AS host, NULL AS version
        FROM family
        JOIN pg_attribute a ON a.attrelid = family.oid AND a.attname = the_column
        JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = a.attrelid AND d.refobjsubid = a.attnum
        WHERE {{is_no_part_of_column d}}
        UNION
        SELECT format('function %s of the trigger %s', p.oid::regprocedure, t.tgname), p.prosrc, false, t.tgrelid,
            md5(p.oid || p.prosrc || encode(t.tgargs, 'hex'))
        FROM family JOIN pg_trigger t ON t.tgrelid = family.oid JOIN pg_proc p ON p.oid = t.tgfoid
        WHERE NOT t.tgisinternal AND t.tgparentid = 0 AND strpos(lower(p.prosrc), lower(the_column)) > 0
    LOOP
        CONTINUE WHEN (CASE WHEN words = '{}' THEN reader.is_policy OR reader.text ~* compares ELSE EXISTS (
            SELECT FROM unnest(words) AS word
            WHERE strpos(translate(reader.text, '"{},.', repeat('''', 5)), quote_literal(word)) > 0) END) IS NOT TRUE;
        IF reader.host IS NULL THEN
            blocking := blocking || reader.name;
        ELSE
            queue := queue || jsonb_build_object(
                'stage', 'check',
                'problem', format('the values of %s.%s change, and the %s tests the old ones', the_table, the_column, reader.name),
                'hint', 'Add CREATE OR REPLACE FUNCTION for the new values at the end of this file. If it is right for them '
                    'as it is, delete the line `dbx:check-readers`.',
                'query', {{still_calls reader.host, reader.version}});
        END IF;
    END LOOP;
    IF blocking IS NOT NULL THEN
        RAISE EXCEPTION 'the values of %.% change, and the model does not know what tests the old ones: %',
            the_table, the_column, array_to_string(blocking, ', ')
            USING HINT = 'In this file, drop that above this line, and make it for the new values at the end. If it is right '
                'for them as it is, delete this line.';
    END IF;
END;
