-- PostgreSQL does not know what a function's body names. One that names what goes must change by the end of the file.
DECLARE
    name_pattern constant text := '(?:"((?:[^"]|"")+)"|([[:alpha:]_][[:alnum:]_$]*))';
    table_name text := (SELECT c.relname FROM pg_class c WHERE c.oid = the_table);
    schema_name text := (SELECT n.nspname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = the_table);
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
        WITH statements AS (
            SELECT * FROM regexp_split_to_table(caller.body, ';') WITH ORDINALITY AS s (text, number)
        ), tables AS (
            SELECT number, lower(hit[1]) AS keyword, coalesce({{spelled 6, 7}}, {{spelled 4, 5}}) AS alias,
                {{spelled 4, 5}} = table_name AND coalesce({{spelled 2, 3}}, schema_name) = schema_name AS is_it
            FROM statements, regexp_matches(text, format(
                E'(\\m(?:from|join|into|update|table|truncate|using)\\M|,)\\s*(?:only\\s+)?%2$s(?:%1$s\\s*[.]\\s*)?%1$s(?:\\s+(?:as\\s+)?%2$s%1$s)?',
                name_pattern, E'(?!(?:from|join|into|update|table|using)\\M)'), 'gi') AS hit
        ), words AS (
            -- A string of one word is a key or a value. A longer one may be SQL.
            SELECT number, {{spelled 1, 2}} AS owner, {{spelled 3, 4}} AS name
            FROM statements,
                regexp_matches(regexp_replace(text, E'''\\w+''', ' ', 'g'), format(E'(?:%1$s\\s*[.]\\s*)?%1$s', name_pattern), 'g') AS hit
        )
        SELECT string_agg(label, ', ') INTO gone FROM (
            SELECT the_table::text WHERE the_columns = '{}' AND EXISTS (SELECT FROM tables WHERE is_it AND keyword <> ',')
            UNION ALL
            SELECT format('%s.%s', the_table, name) FROM unnest(the_columns) AS c (name)
            WHERE EXISTS (
                    SELECT FROM words w WHERE w.name = c.name AND CASE
                        WHEN w.owner IS NULL THEN w.number IN (SELECT number FROM tables WHERE is_it)
                        WHEN w.owner IN (SELECT alias FROM tables WHERE is_it) THEN true
                        WHEN w.owner IN ('new', 'old') THEN false
                        WHEN w.owner IN (SELECT alias FROM tables WHERE keyword IN ('from', 'join', 'update') AND alias <> table_name)
                            THEN false
                        -- A variable may hold the table's row.
                        ELSE caller.takes_row OR EXISTS (SELECT FROM tables WHERE is_it) END)
                OR caller.host = ANY (family) AND (
                    name IN (SELECT w.name FROM words w WHERE w.owner IN ('new', 'old'))
                    OR name = ANY (caller.arguments)
                    -- A row that is spread over a list of values has the columns by their places.
                    OR name = ANY (dropped) AND caller.body ~* E'(select|values\\s*[(]|,)\\s*[(]?(new|old)[)]?[.][*]'
                    OR caller.reads_rows_as_table AND name IN (SELECT w.name FROM words w)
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

    -- A function that is replaced must not keep a field of the row that is gone. One for several tables may choose.
    queue := queue || coalesce((
        SELECT jsonb_agg(jsonb_build_object(
            'stage', 'check',
            'problem', format('a trigger on %s would break: its function still uses the field %s', the_table, name),
            'hint', 'Use the new name in all of the function.',
            'query', format('SELECT true FROM pg_trigger t JOIN pg_proc p ON p.oid = t.tgfoid '
                'WHERE t.tgrelid = %s AND regexp_replace(p.prosrc, %L, '' '', ''g'') ~* %L '
                'AND NOT EXISTS (SELECT FROM pg_trigger o WHERE o.tgfoid = p.oid AND o.tgrelid <> t.tgrelid) '
                'AND NOT EXISTS (SELECT FROM pg_attribute a WHERE a.attrelid = t.tgrelid AND lower(a.attname) = lower(%L))',
                the_table::oid, E'''[^'']*''|--[^\n]*|/[*](?:[^*]|[*]+[^*/])*[*]+/',
                E'\\m(new|old)[.]"?' || {{pattern name}} || E'\\M', name)))
        FROM unnest(the_columns) AS name
        WHERE EXISTS (SELECT FROM pg_trigger t WHERE t.tgrelid = the_table AND NOT t.tgisinternal)), '[]');

    -- The names of keys and sequences follow those of their table and columns.
    queue := queue || coalesce((
        SELECT jsonb_agg(jsonb_build_object(
            'stage', 'check',
            'problem', format('the %s would break: it calls %s, and that names %s, which this migration renames or drops',
                calling.name, p.oid::regprocedure, own.name),
            'hint', 'Add CREATE OR REPLACE FUNCTION with the new name at the end of this file.',
            'query', format('SELECT prosrc ~* %L FROM pg_proc WHERE oid = %s AND NOT EXISTS (SELECT FROM pg_constraint '
                'WHERE conname = %3$L UNION ALL SELECT FROM pg_class WHERE relname = %3$L)', own.pattern, p.oid, own.name)))
        FROM (
            SELECT k.conname, 'constraint[[:space:]]+"?' || {{pattern k.conname}} || E'\\M' FROM pg_constraint k WHERE k.conrelid = the_table
            UNION SELECT s.relname, '[."'']' || {{pattern s.relname}} || E'\\M'
            FROM pg_depend d JOIN pg_class s ON (s.tableoid, s.oid) = (d.classid, d.objid)
            WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = the_table AND s.relkind = 'S'
        ) AS own (name, pattern)
        JOIN pg_proc p ON p.oid >= 16384 AND p.probin IS NULL AND strpos(lower(p.prosrc), lower(own.name)) > 0
            AND p.prosrc ~* own.pattern,
        LATERAL (SELECT {{user_of p.oid}}) AS calling (name)
        WHERE calling.name IS NOT NULL), '[]');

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
