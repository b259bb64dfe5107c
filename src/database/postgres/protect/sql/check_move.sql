-- Whether the values stay as protected and as published as they were is asked at the end, where the file may have seen to it.
DECLARE
    is_forced constant text := 'SELECT c.relforcerowsecurity OR c.oid::text = ANY (string_to_array('
        'coalesce(current_setting(''dbx.unforced'', true), ''''), '','')) FROM pg_class c WHERE c.oid = %s';
    policies constant text := 'SELECT md5(coalesce(string_agg(policy, '','' ORDER BY policy), '''')) FROM ('
        'SELECT ROW(p.polcmd, p.polpermissive, p.polroles, pg_get_expr(p.polqual, p.polrelid), '
        'pg_get_expr(p.polwithcheck, p.polrelid))::text AS policy FROM pg_policy p WHERE p.polrelid = %s) AS policies';
    publications constant text := 'SELECT ARRAY(SELECT DISTINCT t.pubname::text FROM pg_publication_tables t, pg_class c '
        'WHERE c.oid IN (SELECT %1$s::oid UNION SELECT relid FROM pg_partition_tree(%1$s::oid) '
        'UNION SELECT pg_partition_ancestors(%1$s::oid)) '
        'AND t.tablename = c.relname AND t.schemaname = (SELECT nspname FROM pg_namespace WHERE oid = c.relnamespace))';
    was_forced boolean;
    old_policies text;
    old_publications text[];
    new_publications text[];
    publication record;
BEGIN
    IF (SELECT c.relrowsecurity FROM pg_class c WHERE c.oid = source) THEN
        EXECUTE format(is_forced, source::oid) INTO was_forced;
        EXECUTE format(policies, source::oid) INTO old_policies;
        queue := queue || jsonb_build_object(
            'stage', 'check',
            'problem', format('values would move out from under the row-level security of %s, into %s', source, target),
            'hint', format('Protect them at the end of this file, with ALTER TABLE %s ENABLE ROW LEVEL SECURITY%s and CREATE '
                'POLICY; the down file has the same check. To move them as they are, delete the line `dbx:check-move`.',
                target, CASE WHEN was_forced THEN ', FORCE ROW LEVEL SECURITY' END),
            'query', format('SELECT true FROM pg_class WHERE oid = %s AND NOT (relrowsecurity AND (%s))',
                target::oid, CASE WHEN was_forced THEN format(is_forced, target::oid) ELSE 'true' END));
        -- A policy that asks the other table leaves the decision to that table's policies.
        IF NOT is_new AND (SELECT bool_and(EXISTS (
                SELECT FROM pg_depend d WHERE d.classid = p.tableoid AND d.objid = p.oid AND d.refobjid = target))
            FROM pg_policy p WHERE p.polrelid = source) IS NOT TRUE
        THEN
            queue := queue || jsonb_build_object(
                'stage', 'check',
                'problem', format('values would move from %s into %s, whose row-level security has other policies', source, target),
                'hint', format('If the policies of %s protect them well enough, delete the line `dbx:check-move`.', target),
                'query', format('SELECT (%s) <> %L FROM pg_class WHERE oid = %s', format(policies, target::oid), old_policies, target::oid));
        END IF;
    END IF;

    IF EXISTS (SELECT FROM pg_publication) THEN
        EXECUTE format(publications, source::oid) INTO old_publications;
        EXECUTE format(publications, target::oid) INTO new_publications;
        notes := notes || ARRAY(
            SELECT format('The publication %s now also sends the values that moved from %s into %s', name, source, target)
            FROM unnest(new_publications) AS name WHERE name <> ALL (old_publications));
        -- A column that a list names stops the migration by itself, and the others were never published.
        FOR publication IN
            SELECT p.pubname AS name, to_jsonb(r) ->> 'prqual' IS NOT NULL AS is_filtered,
                CASE WHEN r.oid IS NOT NULL AND NOT pg_has_role(p.pubowner, 'USAGE') THEN p.pubowner::regrole END AS other_owner
            FROM pg_publication p LEFT JOIN pg_publication_rel r ON r.prpubid = p.oid AND r.prrelid = source
            WHERE p.pubname = ANY (old_publications) AND (to_jsonb(r) ->> 'prattrs' IS NULL OR source = target)
        LOOP
            queue := queue || jsonb_build_object(
                'stage', 'check',
                'problem', format('values would leave the publication %s by moving from %s into %s', publication.name, source,
                    CASE WHEN source = target THEN 'another schema' ELSE target::text END),
                'hint', CASE WHEN is_new AND source <> target AND NOT publication.is_filtered AND publication.other_owner IS NOT NULL
                    THEN format('Migrate as a member of its owner %s, and dbx adds the table to it.', publication.other_owner)
                    ELSE format('Add their table to it at the end of this file%s, which takes its owner''s rights.',
                        CASE WHEN publication.is_filtered THEN ', with a row filter that withholds the same rows' END)
                    END || ' To move them as they are, delete the line `dbx:check-move`.',
                'query', format('SELECT %L <> ALL ((%s)::text[]) FROM pg_class WHERE oid = %s',
                    publication.name, format(publications, target::oid), target::oid));
        END LOOP;
    END IF;
END;
