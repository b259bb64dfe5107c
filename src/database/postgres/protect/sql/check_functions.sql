-- PostgreSQL does not know what a function's body names. One that names what goes must change by the end of the file.
DECLARE
    name_pattern constant text := '(?:"((?:[^"]|"")+)"|([[:alpha:]_][[:alnum:]_$]*))';
    table_name text := (SELECT c.relname FROM pg_class c WHERE c.oid = the_table);
    row_type oid := (SELECT c.reltype FROM pg_class c WHERE c.oid = the_table);
    family oid[] := the_table::oid || ARRAY(SELECT relid::oid FROM pg_partition_tree(the_table));
    caller record;
    gone text;
    relying text;
BEGIN
    FOR caller IN
        SELECT p.oid::regprocedure AS function, t.tgname AS trigger, t.tgrelid AS host, body.text AS body,
            row_type = ANY (p.proargtypes) AS takes_row,
            t.tgoldtable IS NOT NULL OR t.tgnewtable IS NOT NULL AS reads_rows_as_table,
            md5(p.oid || p.prosrc || encode(t.tgargs, 'hex')) AS version,
            ARRAY(SELECT convert_from(decode(argument[1], 'hex'), getdatabaseencoding())
                  FROM regexp_matches(encode(t.tgargs, 'hex'), '((?:[1-9a-f].|0[1-9a-f])*)00', 'g') AS argument) AS arguments
        FROM pg_proc p
        LEFT JOIN pg_trigger t ON t.tgfoid = p.oid AND NOT t.tgisinternal AND t.tgparentid = 0
        CROSS JOIN regexp_replace(p.prosrc, E'(''[^'']*''|"[^"]*")|--[^\n]*|/[*](?:[^*]|[*]+[^*/])*[*]+/', E'\\1 ', 'g') AS body (text)
        -- Lower numbers belong to PostgreSQL's own functions, whose arguments can still name a column.
        WHERE p.oid = ANY (ARRAY(
            SELECT own.tgfoid FROM pg_trigger own WHERE own.tgrelid = ANY (family) AND NOT own.tgisinternal
            UNION
            SELECT named.oid FROM pg_proc named
            WHERE named.oid >= 16384 AND named.probin IS NULL AND named.prokind IN ('f', 'p')
                AND (strpos(lower(named.prosrc), lower(table_name)) > 0 OR row_type = ANY (named.proargtypes))))
    LOOP
        WITH names (kind, name) AS (
            SELECT patterns.kind, coalesce(replace(hit[1], '""', '"'), lower(hit[2]))
            FROM (VALUES
                ('word', ''),
                ('field', E'\\m(?:new|old)"?\\s*[.]\\s*'),
                ('table', E'\\m(?:from|join|into|update|table|truncate|using)\\s+(?:only\\s+)?(?:(?:"[^"]+"|\\w+)\\s*[.]\\s*)?')
            ) AS patterns (kind, before), regexp_matches(caller.body, patterns.before || name_pattern, 'gi') AS hit
        )
        SELECT string_agg(label, ', ') INTO gone FROM (
            SELECT the_table::text WHERE the_columns = '{}' AND ('table', table_name) IN (TABLE names)
            UNION ALL
            SELECT format('%s.%s', the_table, name) FROM unnest(the_columns) AS name
            WHERE ('word', name) IN (TABLE names) AND (('table', table_name) IN (TABLE names) OR caller.takes_row)
                OR caller.host = ANY (family) AND (
                    ('field', name) IN (TABLE names)
                    OR name = ANY (caller.arguments)
                    -- A row that is spread over a list of values has the columns by their places.
                    OR name = ANY (dropped) AND caller.body ~* E'(select|values\\s*[(]|,)\\s*[(]?(new|old)[)]?[.][*]'
                    OR caller.reads_rows_as_table AND ('word', name) IN (TABLE names)
                    OR caller.body ~* 'to_json|hstore' AND strpos(caller.body, quote_literal(name)) > 0)
        ) AS labels (label);
        CONTINUE WHEN gone IS NULL;
        IF caller.trigger IS NULL THEN
            relying := {{user_of caller.function}};
            IF relying IS NULL THEN
                notes := notes || format('Check the function %s: it seems to name %s, which this migration renames or drops',
                    caller.function, gone);
            ELSE
                queue := queue || jsonb_build_object(
                    'stage', 'check',
                    'problem', format('the %s would break: it calls %s, and that uses %s, which this migration renames or drops',
                        relying, caller.function, gone),
                    'hint', 'Add CREATE OR REPLACE FUNCTION with the new names at the end of this file. If the function is '
                        'right as it is, delete the line `dbx:check-functions`.',
                    'query', {{is_unchanged caller.function}});
            END IF;
            CONTINUE;
        END IF;
        queue := queue || jsonb_build_object(
            'stage', 'check',
            'problem', format('the trigger %s on %s would break: its function %s uses %s, which this migration renames or drops',
                caller.trigger, caller.host::regclass, caller.function, gone),
            'hint', 'Add CREATE OR REPLACE FUNCTION with the new names at the end of this file, or make the trigger again with '
                'new arguments. If the function is right as it is, delete the line `dbx:check-functions`.',
            'query', {{still_calls caller.host, caller.version}});
    END LOOP;

    -- A view or policy follows a rename by itself, unless it takes the row as JSON and names the column in a string.
    queue := queue || coalesce((
        SELECT jsonb_agg(DISTINCT jsonb_build_object(
            'stage', 'check',
            'problem', format('the %s names %s.%s in a string, which does not follow this migration', {{describe d}}, the_table, name),
            'hint', 'Write it for the new name at the end of this file. If the string means something else, delete the line '
                '`dbx:check-functions`.',
            'query', format('SELECT strpos(%s, %L) > 0 FROM (SELECT %s::oid, %s::oid) AS d (classid, objid)',
                $text${{text_of d}}$text$, quote_literal(name), d.classid, d.objid)))
        FROM pg_depend d, unnest(the_columns) AS name, LATERAL (SELECT {{text_of d}}) AS reader (text)
        WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = the_table AND d.classid IN ('pg_rewrite'::regclass, 'pg_policy'::regclass)
            AND reader.text ~ '(to_jsonb?|hstore)[(][^()]*[.][*]' AND strpos(reader.text, quote_literal(name) || '::text') > 0
            AND reader.text ~ ('(- |->>? |ARRAY[[][^]]*)' || quote_literal(regexp_replace(name, '[^[:alnum:]_]', '.', 'g')))), '[]');
END;
