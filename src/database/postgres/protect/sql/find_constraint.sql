-- An index, a constraint, or a key, which is both.
DECLARE
    the_constraint pg_constraint := (SELECT c FROM pg_constraint c WHERE c.conrelid = the_table AND c.conname = the_name);
    the_index pg_index := (SELECT i FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
                           WHERE i.indrelid = the_table AND c.relname = the_name);
    identity "char" := (SELECT c.relreplident FROM pg_class c WHERE c.oid = the_table);
    is_identity boolean := the_index.indisreplident AND identity = 'i' OR the_index.indisprimary AND identity = 'd';
    is_published boolean := is_identity AND {{is_published the_table}};
    unsaid text := concat_ws(', ',
        CASE WHEN the_constraint.condeferrable AND the_constraint.contype <> 'f' THEN 'DEFERRABLE' END,
        CASE WHEN the_constraint.confmatchtype = 'f' THEN 'MATCH FULL' END,
        CASE WHEN the_constraint.connoinherit AND the_constraint.contype = 'c' THEN 'NO INHERIT' END,
        CASE WHEN to_jsonb(the_constraint) ->> 'confdelsetcols' IS NOT NULL THEN 'a list of columns to set on delete' END,
        CASE WHEN to_jsonb(the_index) ->> 'indnullsnotdistinct' = 'true' THEN 'NULLS NOT DISTINCT' END,
        CASE WHEN the_index.indexprs IS NOT NULL THEN 'an expression' END,
        (SELECT string_agg(DISTINCT CASE
                WHEN NOT o.opcdefault THEN 'the operator class ' || o.opcname
                WHEN k.option IN (1, 2) THEN 'NULLS FIRST or LAST'
                WHEN k.collation_id <> a.attcollation AND k.collation_id <> 0 THEN 'a collation' END, ', ')
         FROM unnest(the_index.indkey::int2[], the_index.indclass::oid[], the_index.indoption::int2[], the_index.indcollation::oid[])
             AS k (attnum, class, option, collation_id)
         JOIN pg_opclass o ON o.oid = k.class
         JOIN pg_attribute a ON a.attrelid = the_table AND a.attnum = k.attnum));
BEGIN
    IF new_name IS NULL THEN
        IF is_identity AND (identity = 'i' OR is_published) THEN
            RAISE EXCEPTION '% is about to be dropped, and it is the replica identity of %', the_name, the_table
                USING HINT = format('Choose another above this line, for example with ALTER TABLE %s REPLICA IDENTITY FULL.', the_table);
        END IF;
    ELSE
        IF unsaid <> '' THEN
            RAISE EXCEPTION '% of % is made again as the model has it, and would lose what the model does not know: %',
                the_name, the_table, unsaid
                USING HINT = 'Write that into the statement of this file that makes it again, and delete this line.';
        END IF;
        -- Updates and deletes must go on being published while the index is down.
        IF is_published THEN
            EXECUTE format('ALTER TABLE %s REPLICA IDENTITY FULL', the_table);
        END IF;
        IF is_identity AND (identity = 'i' OR is_published) THEN
            queue := queue || jsonb_build_object('stage', 'last', 'what', format('replica identity of %s', the_table),
                'sql', format('ALTER TABLE %s REPLICA IDENTITY %s', new_table,
                    CASE identity WHEN 'i' THEN format('USING INDEX %I', new_name) ELSE 'DEFAULT' END));
        END IF;
        IF NOT the_constraint.convalidated THEN
            queue := queue || jsonb_build_object('stage', 'not valid', 'what', ARRAY[new_table, new_name]);
        END IF;
        roots := coalesce((SELECT jsonb_agg(root) FROM (
            SELECT jsonb_build_object('class', 'pg_constraint', 'id', the_constraint.oid, 'word', 'CONSTRAINT',
                'target', format('%I ON %s', new_name, new_table))
            WHERE the_constraint.oid IS NOT NULL
            UNION ALL
            SELECT jsonb_build_object('class', 'pg_class', 'id', the_index.indexrelid, 'word', 'INDEX', 'host', new_table,
                'name', new_name, 'target', new_sibling)
            WHERE the_index.indexrelid IS NOT NULL) AS both_sides (root)), '[]');
    END IF;
END;
