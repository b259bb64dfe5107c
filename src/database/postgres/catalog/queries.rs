//! Queries that print the catalog as DDL, much as pg_dump does. They need no privilege.

/// For this transaction only: names outside the current schema come qualified, and values in one style.
pub(super) const SETTINGS: &str = "
SELECT schema,
       set_config('search_path', quote_ident(schema), true),
       set_config('standard_conforming_strings', 'on', true),
       set_config('quote_all_identifiers', 'off', true),
       set_config('DateStyle', 'ISO', true),
       set_config('IntervalStyle', 'postgres', true)
FROM (SELECT coalesce(current_schema(), 'public')::text AS schema OFFSET 0) AS current";

/// Goes before each of the other queries. What belongs to an extension is the extension's business.
pub(super) const PRELUDE: &str = "
WITH spaces AS (
    SELECT oid, nspname FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'
), extended AS (
    SELECT classid, objid FROM pg_depend WHERE deptype = 'e'
), relations AS (
    SELECT c.*, n.nspname, format('%I.%I', n.nspname, c.relname) AS path
    FROM pg_class c JOIN spaces n ON n.oid = c.relnamespace
    WHERE NOT EXISTS (SELECT FROM extended e WHERE e.classid = c.tableoid AND e.objid = c.oid)
)";

const TABLES: &str = "
SELECT format('CREATE %s TABLE %s %s',
    CASE WHEN r.relpersistence = 'u' THEN 'UNLOGGED' END,
    r.path,
    CASE WHEN r.relispartition THEN 'PARTITION OF parent' WHEN r.reloftype <> 0 THEN 'OF type' ELSE concat(
        '(',
        (SELECT string_agg(concat_ws(' ',
                quote_ident(a.attname),
                format_type(a.atttypid, a.atttypmod),
                (SELECT 'COLLATE ' || quote_ident(c.collname) FROM pg_collation c, pg_type t
                 WHERE c.oid = a.attcollation AND t.oid = a.atttypid AND c.oid <> t.typcollation),
                CASE WHEN a.attnotnull THEN 'NOT NULL' END,
                (SELECT format(CASE a.attgenerated WHEN '' THEN 'DEFAULT (%s)'
                                   WHEN 's' THEN 'GENERATED ALWAYS AS (%s) STORED'
                                   ELSE 'GENERATED ALWAYS AS (%s) VIRTUAL' END, pg_get_expr(d.adbin, d.adrelid))
                 FROM pg_attrdef d WHERE d.adrelid = a.attrelid AND d.adnum = a.attnum),
                CASE WHEN a.attidentity <> '' THEN (
                    SELECT format('GENERATED %s AS IDENTITY (START WITH %s INCREMENT BY %s)',
                        CASE a.attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, s.seqstart, s.seqincrement)
                    FROM pg_depend d JOIN pg_sequence s ON s.seqrelid = d.objid
                    WHERE d.classid = 'pg_class'::regclass AND d.refclassid = 'pg_class'::regclass
                      AND d.refobjid = a.attrelid AND d.refobjsubid = a.attnum AND d.deptype = 'i') END
            ), ', ' ORDER BY a.attnum)
         FROM pg_attribute a WHERE a.attrelid = r.oid AND a.attnum > 0 AND NOT a.attisdropped),
        ')',
        (SELECT ' INHERITS (parent)' FROM pg_inherits i WHERE i.inhrelid = r.oid AND i.inhseqno = 1),
        ' PARTITION BY ' || pg_get_partkeydef(r.oid),
        ' WITH (' || array_to_string(r.reloptions, ', ') || ')'
    ) END)
FROM relations r WHERE r.relkind IN ('r', 'p')";

const VIEWS: &str = "
SELECT format('CREATE VIEW %s %s AS %s',
    r.path, 'WITH (' || array_to_string(r.reloptions, ', ') || ')', pg_get_viewdef(r.oid, true))
FROM relations r WHERE r.relkind = 'v'";

/// Those that a partition passes on to a table that refers to its parent are left out.
const CONSTRAINTS: &str = "
SELECT format('ALTER TABLE %s ADD CONSTRAINT %I %s', r.path, c.conname, pg_get_constraintdef(c.oid))
FROM pg_constraint c JOIN relations r ON r.oid = c.conrelid
WHERE c.contype IN ('p', 'u', 'f', 'c', 'x') AND c.conparentid = 0
ORDER BY c.conname";

/// An index whose build has failed serves no query, so it counts as missing.
const INDEXES: &str = "
SELECT CASE WHEN i.indisvalid OR r.relkind = 'p' THEN pg_get_indexdef(i.indexrelid)
       ELSE format('CREATE INVALID INDEX %s ON %s', i.indexrelid::regclass, r.path) END
FROM pg_index i JOIN relations r ON r.oid = i.indrelid
WHERE NOT EXISTS (SELECT FROM pg_constraint c
                  WHERE c.conrelid = r.oid AND c.conindid = i.indexrelid AND c.contype IN ('p', 'u', 'x'))
ORDER BY i.indexrelid::regclass::text";

const OTHERS: &str = "
SELECT sql FROM (
    SELECT 1, pg_get_triggerdef(t.oid)
    FROM pg_trigger t JOIN relations r ON r.oid = t.tgrelid WHERE NOT t.tgisinternal AND t.tgparentid = 0
    UNION ALL
    SELECT 2, format('ALTER TABLE %s DISABLE TRIGGER %I', r.path, t.tgname)
    FROM pg_trigger t JOIN relations r ON r.oid = t.tgrelid WHERE NOT t.tgisinternal AND t.tgenabled IN ('D', 'R')
    UNION ALL
    SELECT 1, format('CREATE %s %s',
        CASE r.relkind WHEN 'm' THEN 'MATERIALIZED VIEW' WHEN 'f' THEN 'FOREIGN TABLE' ELSE 'SEQUENCE' END, r.path)
    FROM relations r
    WHERE r.relkind IN ('m', 'f', 'S') AND NOT EXISTS (
        SELECT FROM pg_depend d WHERE d.classid = 'pg_class'::regclass AND d.objid = r.oid AND d.deptype = 'i')
    UNION ALL
    SELECT 2, format('ALTER SEQUENCE %s OWNED BY %s.%I', s.path, d.refobjid::regclass, a.attname)
    FROM relations s
    JOIN pg_depend d ON d.classid = 'pg_class'::regclass AND d.objid = s.oid AND d.refclassid = d.classid
    JOIN pg_attribute a ON a.attrelid = d.refobjid AND a.attnum = d.refobjsubid
    WHERE s.relkind = 'S' AND d.deptype = 'a'
    UNION ALL
    SELECT 1, format('CREATE %s %I.%I() AS %L',
        CASE p.prokind WHEN 'p' THEN 'PROCEDURE' WHEN 'a' THEN 'AGGREGATE' ELSE 'FUNCTION' END,
        n.nspname, p.proname, CASE WHEN p.prorettype = 'trigger'::regtype THEN p.prosrc ELSE '' END)
    FROM pg_proc p JOIN spaces n ON n.oid = p.pronamespace
    WHERE NOT EXISTS (SELECT FROM pg_depend d WHERE d.classid = p.tableoid AND d.objid = p.oid AND d.deptype IN ('e', 'i'))
    UNION ALL
    SELECT 1, CASE t.typtype
        WHEN 'd' THEN format('CREATE DOMAIN %I.%I AS %s', n.nspname, t.typname, format_type(t.typbasetype, t.typtypmod))
        ELSE format('CREATE TYPE %I.%I %s', n.nspname, t.typname, CASE t.typtype WHEN 'e' THEN 'AS ENUM' END) END
    FROM pg_type t JOIN spaces n ON n.oid = t.typnamespace LEFT JOIN pg_class c ON c.oid = t.typrelid
    WHERE (t.typtype IN ('d', 'e', 'r') OR c.relkind = 'c')
      AND NOT EXISTS (SELECT FROM extended e WHERE e.classid = t.tableoid AND e.objid = t.oid)
    UNION ALL
    SELECT 1, format('CREATE EXTENSION %I', extname) FROM pg_extension WHERE extname <> 'plpgsql'
    UNION ALL
    SELECT 1, format('CREATE POLICY %I ON %s', p.polname, r.path) FROM pg_policy p JOIN relations r ON r.oid = p.polrelid
    UNION ALL
    SELECT 1, format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', r.path) FROM relations r WHERE r.relrowsecurity
    UNION ALL
    SELECT 1, format('CREATE RULE %I AS ON EVENT TO %s', w.rulename, r.path)
    FROM pg_rewrite w JOIN relations r ON r.oid = w.ev_class WHERE w.rulename <> '_RETURN'
    UNION ALL
    SELECT 1, format('CREATE COLLATION %I.%I', n.nspname, c.collname)
    FROM pg_collation c JOIN spaces n ON n.oid = c.collnamespace
    UNION ALL
    SELECT 1, format('CREATE STATISTICS %I.%I', n.nspname, s.stxname)
    FROM pg_statistic_ext s JOIN spaces n ON n.oid = s.stxnamespace
    UNION ALL
    SELECT 1, format('CREATE EVENT TRIGGER %I', evtname) FROM pg_event_trigger
    UNION ALL
    SELECT 1, format('CREATE PUBLICATION %I', pubname) FROM pg_publication
    UNION ALL
    SELECT 1, CASE d.objsubid WHEN 0 THEN format('COMMENT ON TABLE %s IS %L', r.path, d.description)
        ELSE format('COMMENT ON COLUMN %s.%I IS %L', r.path, a.attname, d.description) END
    FROM pg_description d JOIN relations r ON r.oid = d.objoid AND d.classoid = 'pg_class'::regclass
    LEFT JOIN pg_attribute a ON a.attrelid = r.oid AND a.attnum = d.objsubid
) AS statements (phase, sql)
ORDER BY phase";

/// Each row is one statement.
pub(super) const STATEMENTS: [&str; 5] = [TABLES, VIEWS, CONSTRAINTS, INDEXES, OTHERS];

pub(super) const VIEW_COLUMNS: &str = "
SELECT r.nspname, r.relname, a.attname, format_type(a.atttypid, a.atttypmod)
FROM relations r JOIN pg_attribute a ON a.attrelid = r.oid
WHERE r.relkind = 'v' AND a.attnum > 0
ORDER BY r.oid, a.attnum";
