//! The shape of a schema, one fact to a line, without expressions or the names of constraints:
//!
//! ```text
//! column TABLE NAME TYPE [not null] [identity | computed | default]
//! key TABLE (COLUMNS)
//! index TABLE (COLUMNS) [unique] [filtered]
//! foreign key TABLE (COLUMNS) to TABLE (COLUMNS) ON_DELETE
//! view NAME
//! ```
//!
//! An alternate key is a unique index. On PostgreSQL a table or view is `SCHEMA.NAME`.

use super::Engine;

pub fn query(engine: Engine) -> &'static str {
    match engine {
        Engine::Sqlite => SQLITE,
        Engine::Postgres => POSTGRES,
        Engine::SqlServer => panic!("there is no outline for SQL Server"),
    }
}

const SQLITE: &str = r#"
    WITH t AS (SELECT name, sql FROM sqlite_schema
               WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND name <> '__dbx_migrations')
    SELECT concat_ws(' ', 'column', t.name, c.name, c.type, iif(c."notnull", 'not null', NULL),
        CASE WHEN c.pk AND t.sql LIKE '%AUTOINCREMENT%' THEN 'identity' WHEN c.hidden THEN 'computed'
             WHEN c.dflt_value IS NOT NULL THEN 'default' END)
    FROM t, pragma_table_xinfo(t.name) c
    UNION ALL
    SELECT printf('key %s (%s)', t.name, group_concat(c.name, ', ' ORDER BY c.pk))
    FROM t, pragma_table_xinfo(t.name) c WHERE c.pk GROUP BY t.name
    UNION ALL
    SELECT printf('index %s (%s)%s%s', t.name, group_concat(c.name || iif(c."desc", ' desc', ''), ', ' ORDER BY c.seqno),
        iif(i."unique", ' unique', ''), iif(i.partial, ' filtered', ''))
    FROM t, pragma_index_list(t.name) i, pragma_index_xinfo(i.name) c WHERE i.origin <> 'pk' AND c.key GROUP BY i.name
    UNION ALL
    SELECT printf('foreign key %s (%s) to %s (%s) %s', t.name, group_concat(f."from", ', ' ORDER BY f.seq), f."table",
        group_concat(f."to", ', ' ORDER BY f.seq), replace(lower(f.on_delete), ' ', '_'))
    FROM t, pragma_foreign_key_list(t.name) f GROUP BY t.name, f.id
    UNION ALL
    SELECT 'view ' || name FROM sqlite_schema WHERE type = 'view'"#;

const POSTGRES: &str = "
    WITH t AS (SELECT c.oid, c.relkind, s.nspname || '.' || c.relname AS name
               FROM pg_class c JOIN pg_namespace s ON s.oid = c.relnamespace
               WHERE s.nspname !~ '^pg_' AND s.nspname <> 'information_schema' AND c.relkind IN ('r', 'v')
                 AND c.relname <> '__dbx_migrations')
    SELECT concat_ws(' ', 'column', t.name, attname, format_type(atttypid, atttypmod), CASE WHEN attnotnull THEN 'not null' END,
        CASE WHEN attidentity <> '' THEN 'identity' WHEN attgenerated <> '' THEN 'computed' WHEN atthasdef THEN 'default' END)
    FROM t JOIN pg_attribute ON attrelid = t.oid WHERE relkind = 'r' AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT concat_ws(' ', CASE WHEN NOT indisvalid THEN 'invalid' WHEN indisprimary THEN 'key' ELSE 'index' END, t.name,
        (SELECT '(' || string_agg(attname || CASE WHEN k.options & 1 = 1 THEN ' desc' ELSE '' END, ', ' ORDER BY k.at) || ')'
         FROM unnest(indkey::int2[], indoption::int2[]) WITH ORDINALITY k (number, options, at)
         JOIN pg_attribute ON (attrelid, attnum) = (t.oid, k.number)),
        CASE WHEN indisunique AND NOT indisprimary THEN 'unique' END, CASE WHEN indpred IS NOT NULL THEN 'filtered' END)
    FROM t JOIN pg_index ON indrelid = t.oid
    UNION ALL
    SELECT concat_ws(' ', 'foreign key', t.name, '(' || string_agg(ours.attname, ', ' ORDER BY k.at) || ')',
        'to', principal.name, '(' || string_agg(theirs.attname, ', ' ORDER BY k.at) || ')',
        CASE confdeltype WHEN 'a' THEN 'no_action' WHEN 'r' THEN 'restrict' WHEN 'c' THEN 'cascade' WHEN 'n' THEN 'set_null' END,
        CASE WHEN NOT convalidated THEN 'not valid' END)
    FROM t JOIN pg_constraint c ON conrelid = t.oid JOIN t principal ON principal.oid = confrelid
    CROSS JOIN unnest(conkey, confkey) WITH ORDINALITY k (ours, theirs, at)
    JOIN pg_attribute ours ON (ours.attrelid, ours.attnum) = (conrelid, k.ours)
    JOIN pg_attribute theirs ON (theirs.attrelid, theirs.attnum) = (confrelid, k.theirs)
    GROUP BY c.oid, t.name, principal.name, confdeltype, convalidated
    UNION ALL
    SELECT 'view ' || name FROM t WHERE relkind = 'v'";
