DECLARE
%s    queue jsonb := coalesce(nullif(current_setting('dbx.queue', true), ''), '[]');
    notes text[] := '{}';
    note text;
BEGIN
%s
PERFORM set_config('dbx.queue', queue::text, true);
-- A notice for psql, and a setting for dbx, since notices on a lent connection go to the application.
FOREACH note IN ARRAY notes LOOP
    RAISE NOTICE USING MESSAGE = note;
    PERFORM set_config('dbx.notes', concat_ws(chr(10), current_setting('dbx.notes', true), note), true);
END LOOP;
END
