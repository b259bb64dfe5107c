-- Pauses after the failure in dbx.failure, and finds out who is in the way. It leaves in dbx.wait: the tables missed so far,
-- latest first; whether the next wait should be a token one; the holder's transaction and process; and words for all that.
DECLARE
    modes constant text[] := ARRAY['AccessShareLock', 'RowShareLock', 'RowExclusiveLock', 'ShareUpdateExclusiveLock',
        'ShareLock', 'ShareRowExclusiveLock', 'ExclusiveLock', 'AccessExclusiveLock'];
    conflicts constant text[] := ARRAY['8', '78', '5678', '45678', '34678', '345678', '2345678', '12345678'];
    wanted constant text[] := regexp_match(current_setting('dbx.failure'), '[(]relation ([0-9]+), mode ([1-8])[)]$');
    last_wait constant text[] := nullif(current_setting('dbx.wait', true), '');
    -- Those that only stood in the queue are gone after the pause.
    earlier constant text[] := ARRAY(SELECT DISTINCT virtualtransaction FROM pg_locks);
    holder record;
    missed oid;
    words text;
BEGIN
    PERFORM pg_sleep(0.25), pg_stat_clear_snapshot();
    -- The server does not say what a statement of the file itself waited for, which leaves the likeliest table.
    SELECT relation, virtualtransaction, l.pid, concat_ws(', ',
            CASE WHEN l.pid IS NOT NULL THEN coalesce('user ' || usename, 'autovacuum') END,
            'application ' || nullif(application_name, ''),
            'in a transaction for ' || round(extract(epoch FROM clock_timestamp() - xact_start)) || ' s') AS details
    INTO holder
    FROM pg_locks l JOIN pg_class c ON c.oid = relation LEFT JOIN pg_stat_activity a ON a.pid = l.pid
    WHERE granted AND l.pid IS DISTINCT FROM pg_backend_pid() AND virtualtransaction = ANY (earlier)
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
    AND CASE WHEN wanted IS NULL THEN relkind IN ('r', 'p', 'v', 'm', 'S') AND relnamespace <> 'pg_catalog'::regnamespace
        ELSE relation = wanted[1]::oid AND strpos(conflicts[wanted[2]::int], array_position(modes, mode)::text) > 0 END
    ORDER BY relname = ANY (nullif(current_setting('dbx.uses', true), '')::name[]) DESC,
        CASE WHEN wanted IS NULL THEN array_position(modes, mode) END DESC, xact_start, l.pid, relname
    LIMIT 1;
    words := CASE WHEN FOUND THEN format('%s%s, which %s holds%s',
            CASE WHEN wanted IS NULL THEN 'a lock, probably on ' END, holder.relation::regclass,
            coalesce('session ' || holder.pid, 'a prepared transaction'), ' (' || nullif(holder.details, '') || ')')
        ELSE coalesce(wanted[1]::oid::regclass::text, 'a lock') || ', which other sessions use' END;
    IF last_wait IS NULL OR holder.virtualtransaction IS DISTINCT FROM last_wait[3] AND FOUND THEN
        RAISE NOTICE 'dbx: waiting for %', words;
    END IF;
    missed := coalesce(wanted[1]::oid, holder.relation);
    PERFORM set_config('dbx.wait', ARRAY[
        (missed || array_remove(last_wait[1]::oid[], missed))::text,
        (holder.virtualtransaction = coalesce(last_wait[3], holder.virtualtransaction))::text,
        holder.virtualtransaction, holder.pid::text, words]::text, true);
END
