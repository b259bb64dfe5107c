-- The model's own objects are gone by now, and DROP COLUMN would take most others along without a word.
DECLARE
    blocking text;
    going text[];
BEGIN
    WITH RECURSIVE family (oid) AS (
        SELECT the_table::oid UNION SELECT i.inhrelid FROM pg_inherits i JOIN family ON i.inhparent = family.oid
    ), dependents AS (
        SELECT {{describe d}} AS name,
            bool_or(d.deptype = 'a') AND spares_own AND NOT EXISTS (
                SELECT FROM pg_depend other
                WHERE (other.classid, other.objid, other.refobjid) = (d.classid, d.objid, a.attrelid)
                    AND other.refobjsubid NOT IN (0, a.attnum)) AS goes
        FROM family
        JOIN pg_attribute a ON a.attrelid = family.oid AND a.attname = the_column
        JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = a.attrelid AND d.refobjsubid = a.attnum
        WHERE {{is_no_part_of_column d}}
        GROUP BY d.classid, d.objid, d.objsubid, a.attrelid, a.attnum
    )
    SELECT string_agg(name, ', ' ORDER BY name) FILTER (WHERE NOT goes), array_agg(name ORDER BY name) FILTER (WHERE goes)
    INTO blocking, going
    FROM dependents;
    IF blocking IS NOT NULL THEN
        RAISE EXCEPTION '%.% is about to be dropped, and the model does not know what depends on it: %',
            the_table, the_column, blocking
            USING HINT = 'In this file, drop that above this line. If it is still needed, make it again at the end of the file.';
    END IF;
    going := going || ARRAY(
        SELECT format('default of the partition %s', part.relid)
        FROM pg_partition_tree(the_table) AS part JOIN pg_attribute a ON a.attrelid = part.relid AND a.attname = the_column
        JOIN pg_attrdef x ON (x.adrelid, x.adnum) = (a.attrelid, a.attnum)
        WHERE part.level > 0 AND pg_get_expr(x.adbin, x.adrelid) IS DISTINCT FROM (
            SELECT pg_get_expr(y.adbin, y.adrelid) FROM pg_attribute b JOIN pg_attrdef y ON (y.adrelid, y.adnum) = (b.attrelid, b.attnum)
            WHERE b.attrelid = the_table AND b.attname = the_column));
    notes := notes || ARRAY(SELECT format('Dropped the %s with %s.%s', name, the_table, the_column) FROM unnest(going) AS name);
END;
