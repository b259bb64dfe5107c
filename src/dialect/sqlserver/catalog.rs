//! Names and schemas, and what has to be looked up as the migration runs.

use super::SqlServer;
use super::literals::{name_text, national, object_id};
use crate::dialect::sql::Syntax;
use crate::schema::TableName;
use crate::steps::ObjectKind;

/// Every database has it.
pub(super) const DEFAULT_SCHEMA: &str = "dbo";

/// CREATE SCHEMA must be alone in its batch.
pub(super) fn create_schema(name: &str) -> String {
    let create = national(&format!("CREATE SCHEMA {}", SqlServer.quote(name)));
    format!("IF SCHEMA_ID({}) IS NULL EXEC ({create})", name_text(name))
}

/// The ids of the engine's own schemas lie below 5 and above 16383.
pub(super) fn drop_schema(name: &str) -> String {
    let id = format!("SCHEMA_ID({})", name_text(name));
    let empty = |view: &str| format!("\n    AND NOT EXISTS (SELECT 1 FROM sys.{view} WHERE schema_id = {id})");
    format!(
        "IF {id} BETWEEN 5 AND 16383 AND {id} <> SCHEMA_ID(){}\n    DROP SCHEMA {}",
        ["objects", "types", "xml_schema_collections"].map(empty).concat(),
        SqlServer.quote(name)
    )
}

/// The old name is parsed as a quoted one, and the new one is taken as it stands.
fn rename(quoted: &str, to: &str, kind: &str) -> String {
    format!("EXEC sp_rename {}, {}, N'{kind}'", national(quoted), name_text(to))
}

pub(super) fn rename_table(table: &TableName, to: &str) -> String {
    rename(&SqlServer.quote_table(table), to, "OBJECT")
}

pub(super) fn rename_column(table: &TableName, from: &str, to: &str) -> String {
    rename(&format!("{}.{}", SqlServer.quote_table(table), SqlServer.quote(from)), to, "COLUMN")
}

pub(super) fn rename_object(table: &TableName, kind: ObjectKind, from: &str, to: &str) -> String {
    match kind {
        ObjectKind::Index => {
            rename(&format!("{}.{}", SqlServer.quote_table(table), SqlServer.quote(from)), to, "INDEX")
        }
        _ => rename_table(&TableName::new(table.schema.as_deref(), from), to),
    }
}

/// Declares `@dbx_grants` as the statements that give `heir` the permissions that are set on `table` now.
/// `heir` is an expression for a quoted name.
pub(super) fn remember_grants(table: &TableName, heir: &str) -> String {
    format!(
        "DECLARE @dbx_grants nvarchar(max) = (\n    \
         SELECT CONCAT(IIF(state = 'D', N'DENY ', IIF(state = 'R', N'REVOKE ', N'GRANT ')),\n        \
         permission_name COLLATE DATABASE_DEFAULT, N' ON ', {heir},\n        \
         N' (' + QUOTENAME(COL_NAME(major_id, minor_id)) + N')', N' TO ', QUOTENAME(USER_NAME(grantee_principal_id)),\n        \
         IIF(state = 'W', N' WITH GRANT OPTION; ', N'; '))\n    \
         FROM sys.database_permissions\n    WHERE class = 1 AND major_id = {}\n    ORDER BY minor_id\n    \
         FOR XML PATH(''), TYPE).value('.', 'nvarchar(max)');",
        object_id(table)
    )
}

/// Moves a table to a schema, or to the user's default one. The move drops its permissions, so they are set again.
pub(super) fn transfer(table: &TableName, schema: Option<&str>) -> String {
    let quoted = SqlServer.quote_table(table);
    let (target, heir, mut statement) = match schema {
        Some(schema) => (
            name_text(schema),
            national(&SqlServer.quote_table(&TableName::new(Some(schema), &table.name))),
            format!("ALTER SCHEMA {} TRANSFER {quoted};", SqlServer.quote(schema)),
        ),
        None => ("SCHEMA_NAME()".to_owned(), national(&SqlServer.quote(&table.name)), "EXEC (@dbx_sql);".to_owned()),
    };
    // A table without a schema may lie there already.
    if table.schema.is_none() || schema.is_none() {
        statement =
            format!("IF SCHEMA_ID({target}) <> OBJECTPROPERTY({}, 'SchemaId')\n    {statement}", object_id(table));
    }
    if schema.is_none() {
        let rest = national(&format!(" TRANSFER {quoted}"));
        statement =
            format!("DECLARE @dbx_sql nvarchar(max) = N'ALTER SCHEMA ' + QUOTENAME({target}) + {rest};\n{statement}");
    }
    format!("{}\n{statement}\nEXEC (@dbx_grants)", remember_grants(table, &heir))
}

/// Does nothing if the column has no default.
pub(super) fn drop_default(table: &TableName, column: &str) -> String {
    format!(
        "DECLARE @dbx_sql nvarchar(max) = (\n    SELECT {} + QUOTENAME(name)\n    FROM sys.default_constraints\n    \
         WHERE parent_object_id = {} AND COL_NAME(parent_object_id, parent_column_id) = {});\nEXEC (@dbx_sql)",
        national(&format!("ALTER TABLE {} DROP CONSTRAINT ", SqlServer.quote_table(table))),
        object_id(table),
        name_text(column)
    )
}
