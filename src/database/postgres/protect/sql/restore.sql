-- Tries each entry until none gets any further, which finds their order. What is left waits for the end of the file.
DECLARE
    all_stages constant text[] := ARRAY['column', 'object', 'last', 'check'];
    stages constant text[] := all_stages[:array_position(all_stages, last_stage)];
    entry jsonb;
    waiting jsonb;
    statement text;
    failure text;
    renamed text;
BEGIN
    LOOP
        waiting := '[]';
        failure := NULL;
        FOR entry IN
            SELECT e.value FROM jsonb_array_elements(queue) WITH ORDINALITY AS e
            ORDER BY array_position(stages, e.value ->> 'stage'), e.ordinality
        LOOP
            IF entry ->> 'stage' <> ALL (stages) OR entry ->> 'stage' = 'check' THEN
                waiting := waiting || entry;
                CONTINUE;
            END IF;
            BEGIN
                -- Its definition is text, which does not follow a rename.
                SELECT r.value ->> 2 INTO renamed
                FROM jsonb_array_elements(nullif(entry -> 'reads', 'null')) AS r
                WHERE {{place (r.value ->> 0)::oid, (r.value ->> 1)::int}} <> r.value ->> 2;
                statement := entry ->> 'sql';
                IF entry ? 'query' THEN
                    EXECUTE entry ->> 'query' INTO statement;
                END IF;
                IF statement IS NOT NULL THEN
                    EXECUTE statement;
                END IF;
                IF renamed IS NOT NULL THEN
                    RAISE EXCEPTION 'it reads %, which has been renamed', renamed;
                END IF;
            EXCEPTION
                WHEN lock_not_available OR deadlock_detected THEN
                    RAISE;
                WHEN duplicate_table OR duplicate_object OR duplicate_function THEN
                    notes := notes || format('Left the %s as this migration makes it', entry ->> 'what');
                WHEN OTHERS THEN
                    waiting := waiting || entry;
                    failure := coalesce(failure, format(E'the %s cannot be kept: %s\n  %s', entry ->> 'what', SQLERRM,
                        coalesce(statement, '')));
            END;
        END LOOP;
        EXIT WHEN jsonb_array_length(waiting) = jsonb_array_length(queue);
        queue := waiting;
    END LOOP;

    IF last_stage = 'check' THEN
        IF failure IS NOT NULL AND is_strict THEN
            RAISE EXCEPTION '%', failure USING HINT = 'The model does not know it, and it does not fit the new schema as it is. '
                'In this file, remove it at the top, and make it at the end as it should be. An index that --online builds '
                'later keeps nothing, so there write the migration without --online.';
        END IF;
        notes := notes || ARRAY(SELECT 'This migration was written without checks, and ' || failure WHERE failure IS NOT NULL);
        FOR entry IN SELECT e.value FROM jsonb_array_elements(queue) AS e WHERE e.value ->> 'stage' = 'check' LOOP
            EXECUTE entry ->> 'query' INTO statement;
            IF statement::boolean THEN
                RAISE EXCEPTION '%', entry ->> 'problem' USING HINT = entry ->> 'hint';
            END IF;
        END LOOP;
        queue := '[]';
    END IF;
END;
