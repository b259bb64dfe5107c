DECLARE
    expected numeric[] := current_setting('dbx.expected');
    present numeric[];
BEGIN
    EXECUTE current_setting('dbx.measure') INTO present;
    IF present <> expected THEN
        RAISE EXCEPTION 'not every value arrived in % (%): %', the_table, array_to_string(the_columns, ', '),
            CASE WHEN present[1] = expected[1] THEN 'some rows hold other values than were computed for them'
                 ELSE format('it has %s rows, and should have %s', present[1], expected[1]) END
            USING HINT = 'Something in the database changed the write. If an expression is meant to give another value '
                'each time, declare its function VOLATILE.';
    END IF;
END;
