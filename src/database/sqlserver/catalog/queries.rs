//! Queries that print the catalog as DDL, in pieces: SQL Server 2016 cannot join the rows of a list.
//!
//! A row is a head, an item, a joint, an item of a second list, and a tail. Rows with the same head make one statement.

pub(super) const SETTINGS: &str =
    "SELECT SCHEMA_NAME(), CONVERT(nvarchar(128), DATABASEPROPERTYEX(DB_NAME(), 'Collation'))";

/// Goes before each of the other queries. It leaves out what Microsoft's tools have put there.
pub(super) const PRELUDE: &str = "
WITH objects AS (
    SELECT o.object_id, o.parent_object_id, o.name, o.type, s.name AS schema_name,
           CONVERT(nvarchar(max), QUOTENAME(s.name) + N'.' + QUOTENAME(o.name)) AS path
    FROM sys.objects AS o JOIN sys.schemas AS s ON s.schema_id = o.schema_id
    WHERE o.is_ms_shipped = 0 AND NOT EXISTS (
        SELECT 1 FROM sys.extended_properties AS p
        WHERE p.class = 1 AND p.major_id = o.object_id AND p.name = N'microsoft_database_tools_support')
), sized AS (
    SELECT object_id, column_id, user_type_id, max_length, precision, scale FROM sys.columns
    UNION ALL
    SELECT 0, user_type_id, system_type_id, max_length, precision, scale FROM sys.types WHERE is_user_defined = 1
), typed AS (
    SELECT c.object_id, c.column_id, CASE
        WHEN t.is_user_defined = 1 THEN QUOTENAME(SCHEMA_NAME(t.schema_id)) + N'.' + QUOTENAME(t.name)
        WHEN t.name IN (N'nvarchar', N'varchar', N'varbinary') AND c.max_length = -1 THEN t.name + N'(max)'
        WHEN t.name IN (N'nvarchar', N'nchar') THEN CONCAT(t.name, N'(', c.max_length / 2, N')')
        WHEN t.name IN (N'varchar', N'char', N'varbinary', N'binary') THEN CONCAT(t.name, N'(', c.max_length, N')')
        WHEN t.name IN (N'decimal', N'numeric') THEN CONCAT(t.name, N'(', c.precision, N',', c.scale, N')')
        WHEN t.name IN (N'datetime2', N'datetimeoffset', N'time') THEN CONCAT(t.name, N'(', c.scale, N')')
        ELSE t.name END AS declared
    FROM sized AS c LEFT JOIN sys.types AS t ON t.user_type_id = c.user_type_id
)";

/// A definition that the user may not see stands as `[__dbx_hidden]`.
const TABLES: &str = "
SELECT N'CREATE TABLE ' + o.path + N' (',
    CONCAT(
        CONVERT(nvarchar(max), QUOTENAME(c.name)), N' ', ISNULL(y.declared, N'[__dbx_hidden]'),
        CASE WHEN c.is_computed = 0 AND c.collation_name <> CONVERT(sysname, DATABASEPROPERTYEX(DB_NAME(), 'Collation'))
             THEN N' COLLATE ' + c.collation_name END,
        CASE WHEN c.is_nullable = 0 THEN N' NOT NULL' END,
        CASE WHEN c.is_identity = 1 THEN CONCAT(N' IDENTITY(', CONVERT(nvarchar(40), i.seed_value), N',',
                                                CONVERT(nvarchar(40), i.increment_value), N')') END,
        CASE WHEN c.default_object_id <> 0 THEN N' DEFAULT ' + ISNULL(d.definition, N'[__dbx_hidden]') END,
        CASE WHEN c.is_computed = 1 THEN N' AS ' + ISNULL(f.definition, N'[__dbx_hidden]') END,
        CASE WHEN f.is_persisted = 1 THEN N' PERSISTED' END,
        CASE WHEN c.is_rowguidcol = 1 THEN N' ROWGUIDCOL' END,
        CASE WHEN c.is_sparse = 1 THEN N' SPARSE' END,
        CASE c.generated_always_type WHEN 1 THEN N' GENERATED ALWAYS AS ROW START'
                                     WHEN 2 THEN N' GENERATED ALWAYS AS ROW END' END),
    NULL, NULL,
    CONCAT(N')', CASE WHEN t.temporal_type = 2 THEN N' WITH (SYSTEM_VERSIONING = ON)' END,
                 CASE WHEN t.is_memory_optimized = 1 THEN N' WITH (MEMORY_OPTIMIZED = ON)' END)
FROM objects AS o
JOIN sys.tables AS t ON t.object_id = o.object_id
JOIN sys.columns AS c ON c.object_id = o.object_id
JOIN typed AS y ON y.object_id = c.object_id AND y.column_id = c.column_id
LEFT JOIN sys.identity_columns AS i ON i.object_id = c.object_id AND i.column_id = c.column_id
LEFT JOIN sys.computed_columns AS f ON f.object_id = c.object_id AND f.column_id = c.column_id
LEFT JOIN sys.default_constraints AS d ON d.object_id = c.default_object_id
ORDER BY o.object_id, c.column_id";

/// `sp_rename` leaves the old name in a module's text, so the name comes from the catalog.
pub(super) const VIEWS: &str = "
SELECT o.schema_name, o.name, m.definition
FROM objects AS o LEFT JOIN sys.sql_modules AS m ON m.object_id = o.object_id
WHERE o.type = 'V'";

const INDEXES: &str = "
SELECT CASE
        WHEN i.is_disabled = 1 THEN N'CREATE INVALID INDEX ' + QUOTENAME(i.name) + N' ON ' + o.path + N' ('
        WHEN i.type NOT IN (1, 2) THEN CONCAT(N'CREATE ',
            CASE i.type WHEN 3 THEN N'XML' WHEN 4 THEN N'SPATIAL' WHEN 7 THEN N'HASH' ELSE N'COLUMNSTORE' END,
            N' INDEX ', QUOTENAME(i.name), N' ON ', o.path, N' (')
        WHEN i.is_primary_key = 1 OR i.is_unique_constraint = 1 THEN CONCAT(
            N'ALTER TABLE ', o.path, N' ADD CONSTRAINT ', QUOTENAME(i.name),
            CASE WHEN i.is_primary_key = 1 THEN N' PRIMARY KEY' ELSE N' UNIQUE' END,
            CASE i.type WHEN 1 THEN N' CLUSTERED (' ELSE N' NONCLUSTERED (' END)
        ELSE CONCAT(N'CREATE', CASE WHEN i.is_unique = 1 THEN N' UNIQUE' END, CASE i.type WHEN 1 THEN N' CLUSTERED' END,
            N' INDEX ', QUOTENAME(i.name), N' ON ', o.path, N' (') END,
    CASE WHEN k.key_ordinal > 0 THEN QUOTENAME(c.name) + CASE WHEN k.is_descending_key = 1 THEN N' DESC' ELSE N'' END END,
    N') INCLUDE (',
    CASE WHEN k.is_included_column = 1 THEN QUOTENAME(c.name) END,
    CONCAT(N')', CASE WHEN i.has_filter = 1 THEN N' WHERE ' + ISNULL(i.filter_definition, N'[__dbx_hidden]') END,
        CASE WHEN i.ignore_dup_key = 1 THEN N' WITH (IGNORE_DUP_KEY = ON)' END,
        CASE WHEN s.type = 'PS' THEN N' ON ' + QUOTENAME(s.name) END)
FROM objects AS o
JOIN sys.indexes AS i ON i.object_id = o.object_id AND i.type > 0 AND i.is_hypothetical = 0
JOIN sys.index_columns AS k ON k.object_id = i.object_id AND k.index_id = i.index_id
JOIN sys.columns AS c ON c.object_id = k.object_id AND c.column_id = k.column_id
LEFT JOIN sys.data_spaces AS s ON s.data_space_id = i.data_space_id
ORDER BY o.object_id, i.index_id, k.key_ordinal, k.index_column_id";

const FOREIGN_KEYS: &str = "
SELECT CONCAT(N'ALTER TABLE ', o.path, CASE WHEN f.is_not_trusted = 1 THEN N' WITH NOCHECK' END,
              N' ADD CONSTRAINT ', QUOTENAME(f.name), N' FOREIGN KEY ('),
    QUOTENAME(own.name),
    N') REFERENCES ' + p.path + N' (',
    QUOTENAME(theirs.name),
    CONCAT(N')',
        N' ON DELETE ' + CHOOSE(f.delete_referential_action, N'CASCADE', N'SET NULL', N'SET DEFAULT'),
        N' ON UPDATE ' + CHOOSE(f.update_referential_action, N'CASCADE', N'SET NULL', N'SET DEFAULT'))
FROM sys.foreign_keys AS f
JOIN objects AS o ON o.object_id = f.parent_object_id
JOIN objects AS p ON p.object_id = f.referenced_object_id
JOIN sys.foreign_key_columns AS k ON k.constraint_object_id = f.object_id
JOIN sys.columns AS own ON own.object_id = k.parent_object_id AND own.column_id = k.parent_column_id
JOIN sys.columns AS theirs ON theirs.object_id = k.referenced_object_id AND theirs.column_id = k.referenced_column_id
ORDER BY f.object_id, k.constraint_column_id";

const OTHERS: &str = "
SELECT statement, NULL, NULL, NULL, NULL FROM (
    SELECT 1, CONCAT(N'ALTER TABLE ', o.path, CASE WHEN c.is_not_trusted = 1 THEN N' WITH NOCHECK' END,
        N' ADD CONSTRAINT ', QUOTENAME(c.name), N' CHECK (', ISNULL(c.definition, N'[__dbx_hidden]'), N')')
    FROM sys.check_constraints AS c JOIN objects AS o ON o.object_id = c.parent_object_id
    UNION ALL
    SELECT 2, CONCAT(N'ALTER TABLE ', o.path, N' NOCHECK CONSTRAINT ', QUOTENAME(c.name))
    FROM (SELECT name, parent_object_id FROM sys.check_constraints WHERE is_disabled = 1
          UNION ALL SELECT name, parent_object_id FROM sys.foreign_keys WHERE is_disabled = 1) AS c
    JOIN objects AS o ON o.object_id = c.parent_object_id
    UNION ALL
    SELECT 1, ISNULL(m.definition, CONCAT(N'CREATE TRIGGER ', QUOTENAME(t.name), N' ON ', o.path, N' AS [__dbx_hidden]'))
    FROM sys.triggers AS t JOIN objects AS o ON o.object_id = t.parent_id
    LEFT JOIN sys.sql_modules AS m ON m.object_id = t.object_id
    UNION ALL
    SELECT 1, CONCAT(N'CREATE TRIGGER ', QUOTENAME(name), N' ON DATABASE') FROM sys.triggers WHERE parent_class = 0
    UNION ALL
    SELECT 2, CONCAT(N'ALTER TABLE ', o.path, N' DISABLE TRIGGER ', QUOTENAME(t.name))
    FROM sys.triggers AS t JOIN objects AS o ON o.object_id = t.parent_id WHERE t.is_disabled = 1
    UNION ALL
    SELECT 1, CONCAT(N'CREATE ', CASE WHEN type IN ('P', 'PC') THEN N'PROCEDURE' WHEN type = 'SO' THEN N'SEQUENCE'
        WHEN type = 'SN' THEN N'SYNONYM' WHEN type = 'SP' THEN N'SECURITY POLICY' ELSE N'FUNCTION' END, N' ', path)
    FROM objects WHERE type IN ('P', 'PC', 'SO', 'SN', 'SP', 'FN', 'IF', 'TF', 'FS', 'FT', 'AF')
    UNION ALL
    SELECT 1, CONCAT(N'CREATE TYPE ', QUOTENAME(SCHEMA_NAME(t.schema_id)), N'.', QUOTENAME(t.name), N' FROM ' + y.declared)
    FROM sys.types AS t JOIN typed AS y ON y.object_id = 0 AND y.column_id = t.user_type_id
    UNION ALL
    SELECT 1, CONCAT(N'CREATE PARTITION SCHEME ', QUOTENAME(name)) FROM sys.partition_schemes
    UNION ALL
    SELECT 1, CONCAT(N'CREATE FULLTEXT INDEX ON ', o.path)
    FROM sys.fulltext_indexes AS f JOIN objects AS o ON o.object_id = f.object_id
    UNION ALL
    SELECT 1, CONCAT(N'EXEC sp_addextendedproperty N''MS_Description'', N''',
        REPLACE(CONVERT(nvarchar(max), p.value), N'''', N''''''),
        N''', SCHEMA, ', QUOTENAME(o.schema_name), N', TABLE, ', QUOTENAME(o.name),
        N', COLUMN, ' + QUOTENAME(c.name))
    FROM sys.extended_properties AS p JOIN objects AS o ON o.object_id = p.major_id
    LEFT JOIN sys.columns AS c ON c.object_id = p.major_id AND c.column_id = p.minor_id
    WHERE p.class = 1 AND p.name = N'MS_Description'
) AS statements (phase, statement)
ORDER BY phase";

pub(super) const STATEMENTS: [&str; 4] = [TABLES, INDEXES, FOREIGN_KEYS, OTHERS];

pub(super) const VIEW_COLUMNS: &str = "
SELECT o.schema_name, o.name, c.name, y.declared
FROM objects AS o
JOIN sys.columns AS c ON c.object_id = o.object_id
JOIN typed AS y ON y.object_id = c.object_id AND y.column_id = c.column_id
WHERE o.type = 'V'
ORDER BY o.object_id, c.column_id";
