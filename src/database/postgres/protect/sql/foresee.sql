-- Works out what the table must hold after the write: the number of its rows, and the sum of their hashes.
DECLARE
    digest constant text := 'SELECT ARRAY[count(*), coalesce(sum(hashtextextended(line, 0)), 0)] '
                            'FROM (SELECT ROW(%s)::text AS line %s) AS lines';
    workers text := current_setting('max_parallel_workers_per_gather');
    stored text;
    computed text;
    measure text;
    expected numeric[];
    present numeric[];
BEGIN
    -- What can differ from one evaluation to the next is only counted.
    SELECT string_agg(quote_ident(a.attname), ', ' ORDER BY a.attnum),
        string_agg(CASE
            WHEN w.value IS NULL THEN quote_ident(a.attname)
            WHEN is_update THEN format('CASE WHEN (%s) THEN (%s)::%s ELSE %I END',
                source, w.value, format_type(a.atttypid, a.atttypmod), a.attname)
            ELSE format('(%s)::%s', w.value, format_type(a.atttypid, a.atttypmod))
        END, ', ' ORDER BY a.attnum)
    INTO stored, computed
    FROM pg_attribute a LEFT JOIN unnest(the_columns, the_values) AS w (name, value) ON w.name = a.attname
    WHERE a.attrelid = the_table AND CASE
        WHEN w.value IS NULL THEN is_update AND a.attgenerated = ''
            AND EXISTS (SELECT FROM pg_index i WHERE i.indrelid = the_table AND i.indisprimary AND a.attnum = ANY (i.indkey))
        ELSE NOT EXISTS (
            SELECT FROM regexp_matches(w.value || ' ' || source, '([[:alnum:]_$]+)"?[[:space:]]*[(]', 'g') AS called
            JOIN pg_proc p ON p.proname = ANY (ARRAY[called[1], lower(called[1])]::name[])
            WHERE p.provolatile = 'v' OR p.proname = 'statement_timestamp')
    END;
    measure := format(digest, stored, 'FROM ' || the_table::text);

    -- The write has no parallel workers, which could aggregate in another order.
    PERFORM set_config('max_parallel_workers_per_gather', '0', true);
    EXECUTE format(digest, computed, CASE WHEN is_update THEN 'FROM ' || the_table::text ELSE source END) INTO expected;
    PERFORM set_config('max_parallel_workers_per_gather', workers, true);
    IF NOT is_update THEN
        EXECUTE measure INTO present;
        expected := ARRAY[expected[1] + present[1], expected[2] + present[2]];
    END IF;
    PERFORM set_config('dbx.measure', measure, true), set_config('dbx.expected', expected::text, true);
END;
