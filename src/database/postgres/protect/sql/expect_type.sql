-- Only a plan shows a type's name with its length or scale in one spelling.
DECLARE
    actual text := (SELECT format_type(a.atttypid, a.atttypmod) FROM pg_attribute a
                    WHERE a.attrelid = the_table AND a.attname = the_column AND NOT a.attisdropped);
    candidate text;
    plan json;
    spellings text[];
BEGIN
    IF actual IS NOT NULL AND actual <> ALL (types) THEN
        FOREACH candidate IN ARRAY actual || types LOOP
            EXECUTE 'EXPLAIN (VERBOSE, FORMAT JSON) SELECT NULL::' || candidate INTO plan;
            spellings := spellings || (plan #>> '{0,Plan,Output,0}');
        END LOOP;
        IF spellings[1] <> ALL (spellings[2:]) THEN
            RAISE EXCEPTION '%.% has the type %, but this migration was written for %', the_table, the_column, actual, types[1]
                USING HINT = format('Its values could be cut or rounded. Remove this migration, say in the model what type the '
                    'column has, and add that as a migration of its own. Or, if the values fit, change the column to %s '
                    'above this line.', types[1]);
        END IF;
    END IF;
END;
