-- The model's own foreign keys are down by now, so any that is left was made by hand.
DECLARE
    referring text := (
        SELECT string_agg(format('%s of %s', c.conname, c.conrelid::regclass), ', ' ORDER BY c.conname)
        FROM pg_constraint c JOIN pg_attribute a ON a.attrelid = c.confrelid AND a.attnum = ANY (c.confkey)
        WHERE c.confrelid = the_table AND a.attname = the_column AND c.conparentid = 0);
BEGIN
    IF referring IS NOT NULL THEN
        RAISE EXCEPTION 'the values of %.% change, and a foreign key that the model does not know refers to them: %',
            the_table, the_column, referring
            USING HINT = 'Add its table to the model, so that it follows. Or, in this file, drop the foreign key above this '
                'line, and give its rows their new values and add it again at the end.';
    END IF;
END;
