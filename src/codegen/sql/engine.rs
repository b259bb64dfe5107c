//! Where the engines' queries differ. Names, literals and defaults come from the dialect.

use super::{Statement, all, list};
use crate::dialect::sql::applies;
use crate::dialect::{Dialect, Printer};
use crate::schema::{Column, Expr, Function, TableName, Type, Value};
use crate::{Provider, Result};

pub(in crate::codegen) struct Engine {
    dialect: &'static dyn Dialect,
    provider: Provider,
}

impl Engine {
    pub fn new(dialect: &'static dyn Dialect) -> Self {
        Self { dialect, provider: dialect.provider() }
    }

    pub fn quote(&self, name: &str) -> String {
        self.dialect.quote(name)
    }

    pub fn table(&self, name: &TableName) -> String {
        self.dialect.quote_table(name)
    }

    pub fn qualified(&self, alias: &str, column: &Column) -> String {
        format!("{}.{}", self.quote(alias), self.quote(&column.name))
    }

    pub fn native<'c>(&self, column: &'c Column) -> Option<&'c str> {
        column.ty.native.get(&self.provider).map(String::as_str)
    }

    /// The type that a parameter must be cast to. A cast to a character type would cut what an assignment refuses.
    fn cast<'c>(&self, column: &'c Column) -> Option<&'c str> {
        let needs_cast = |native: &&str| !["char", "serial"].iter().any(|word| native.to_lowercase().contains(word));
        self.native(column).filter(|_| self.provider == Provider::Postgres).filter(needs_cast)
    }

    fn parameter(&self, number: usize) -> String {
        match self.provider {
            Provider::Sqlite => format!("?{number}"),
            Provider::Postgres => format!("${number}"),
            Provider::SqlServer => format!("@P{number}"),
        }
    }

    /// A parameter on its way into `column`.
    pub fn assigned(&self, column: &Column, number: usize) -> String {
        let parameter = self.parameter(number);
        self.cast(column).map_or(parameter.clone(), |native| format!("CAST({parameter} AS {native})"))
    }

    /// A parameter that `column` is compared with.
    pub fn compared(&self, column: &Column, number: usize) -> String {
        let is_padded = match self.native(column).map(str::to_lowercase) {
            Some(native) => native.contains("char") && !native.contains("var"),
            None => matches!(column.ty.model, Type::String { fixed: true, .. }),
        };
        // Beside text, PostgreSQL would strip the column's padding and not the parameter's.
        if is_padded && self.provider == Provider::Postgres {
            format!("CAST({} AS bpchar)", self.parameter(number))
        } else {
            self.assigned(column, number)
        }
    }

    /// As [`Self::compared`], in a statement that runs often. Beside an indexed column SQLite would plan a bare
    /// parameter anew for every value, which takes longer than the query; it must do so to use a filtered index.
    pub fn sought(&self, column: &Column, number: usize) -> String {
        format!("{}{}", if self.provider == Provider::Sqlite { "+" } else { "" }, self.compared(column, number))
    }

    /// `sql`, which names `column`, in a type that the support code reads.
    pub fn selected(&self, sql: String, column: &Column) -> String {
        let ty = match column.ty.model {
            Type::RowVersion if self.provider == Provider::SqlServer => Type::Long,
            _ if self.native(column).is_none() || self.provider == Provider::Sqlite => return sql,
            Type::String { .. } => Type::TEXT,
            Type::Bytes { .. } => Type::Bytes { length: None, fixed: false },
            ty => ty,
        };
        format!("CAST({sql} AS {})", self.dialect.declared_type(&Column::new("", column.origin().clone(), ty)))
    }

    pub fn sort_key(&self, alias: &str, column: &Column) -> Result<String> {
        let printer = Printer::new(self.dialect).reading(&self.quote(alias));
        Ok(self.dialect.comparable(&printer, &column.read())?.text)
    }

    /// What an insert gives back of its own table's column.
    pub fn returned(&self, column: &Column) -> String {
        let row = if self.provider == Provider::SqlServer { "inserted." } else { "" };
        self.selected(format!("{row}{}", self.quote(&column.name)), column)
    }

    /// Whether an inserted row's identity can be had without reading the row.
    pub fn tells_identity(&self) -> bool {
        self.provider == Provider::Sqlite
    }

    pub fn has_default(&self, column: &Column) -> bool {
        column.default.as_ref().is_some_and(|default| applies(self.dialect, default))
    }

    /// What stands in a statement for the column's default. Outside `VALUES`, and on SQLite, that is its expression.
    pub fn default(&self, column: &Column, in_values: bool) -> Result<Option<String>> {
        let has_keyword = in_values && self.provider != Provider::Sqlite && self.cast(column).is_none();
        match column.stored_default() {
            _ if !self.has_default(column) => Ok(None),
            Some(_) if has_keyword => Ok(Some("DEFAULT".to_owned())),
            _ => self.dialect.default_sql(&Column { part: None, ..column.clone() }),
        }
    }

    /// The value of a `soft_delete` flag.
    pub fn flag(&self, column: &Column, is_deleted: bool) -> Result<String> {
        let value = match column.ty.model {
            Type::Bool => Expr::Literal(Value::Bool(is_deleted)),
            _ if is_deleted => Expr::Call { function: Function::Now, arguments: Vec::new() },
            _ => return Ok("NULL".to_owned()),
        };
        Ok(self.default(&Column { default: Some(value), ..column.clone() }, false)?.unwrap_or_default())
    }

    /// That `sql`, which names a `soft_delete` flag, is not set.
    pub fn live(&self, sql: &str, column: &Column) -> Result<String> {
        Ok(match column.ty.model {
            Type::Bool if column.nullable => format!("({sql} IS NULL OR {sql} = {})", self.flag(column, false)?),
            Type::Bool => format!("{sql} = {}", self.flag(column, false)?),
            _ => format!("{sql} IS NULL"),
        })
    }

    /// The support code's `KeyList`.
    pub fn key_list(&self, alias: &str, key: &[&Column]) -> [String; 3] {
        let names: Vec<String> = key.iter().map(|column| self.qualified(alias, column)).collect();
        let one = list(key.iter().zip(1..).map(|(column, number)| self.compared(column, number)));
        match (&names[..], self.provider) {
            ([], _) => Default::default(),
            ([name], _) => [format!("{name} IN ("), one, ")".to_owned()],
            (_, Provider::SqlServer) => {
                let parts = list((1..=key.len()).map(|number| format!("dbx_part_{number}")));
                let same = all(names.iter().zip(1..).map(|(name, number)| format!("dbx_part_{number} = {name}")));
                let after = format!(") AS dbx_wanted ({parts}) WHERE {same})");
                ["EXISTS (SELECT 1 FROM (VALUES ".to_owned(), format!("({one})"), after]
            }
            // SQLite uses an index for a subquery, but not for bare VALUES.
            _ => [
                format!("({}) IN (SELECT * FROM (VALUES ", list(names)),
                format!("({one})"),
                ") AS dbx_wanted)".to_owned(),
            ],
        }
    }

    /// Takes the lock of a writer on the row that `by_key` finds. SQLite has one lock, which any UPDATE takes.
    pub fn lock(&self, name: &TableName, key: &Column, by_key: Statement) -> Statement {
        let (table, Statement { sql, binds }) = (self.table(name), by_key);
        match self.provider {
            Provider::Sqlite => {
                let sql = format!("UPDATE {table} SET {0} = {0} WHERE 0", self.quote(&key.name));
                Statement { sql, binds: Vec::new() }
            }
            Provider::Postgres => {
                Statement { sql: format!("SELECT 1 FROM {table} WHERE {sql} FOR NO KEY UPDATE"), binds }
            }
            Provider::SqlServer => {
                Statement { sql: format!("SELECT 1 FROM {table} WITH (UPDLOCK, HOLDLOCK) WHERE {sql}"), binds }
            }
        }
    }

    pub fn can_assign_identity(&self) -> bool {
        self.provider != Provider::SqlServer
    }

    /// `insert`, which gives the identity in `slot` a value, and what keeps later identities above that.
    pub fn with_identity(
        &self,
        name: &TableName,
        (column, slot): (&Column, usize),
        insert: Statement,
    ) -> Vec<Statement> {
        let table = self.table(name);
        match self.provider {
            Provider::Sqlite => vec![insert],
            Provider::Postgres => {
                let (table, column) =
                    (self.dialect.text(&table), self.dialect.text(&self.dialect.stored_name(&column.name)));
                let sql = format!(
                    "SELECT setval(counter, $1) FROM pg_get_serial_sequence({table}, {column}) AS counter \
                     WHERE $1 >= nextval(counter)"
                );
                vec![insert, Statement { sql, binds: vec![slot] }]
            }
            Provider::SqlServer => {
                let sql = format!("SET IDENTITY_INSERT {table} ON; {}; SET IDENTITY_INSERT {table} OFF", insert.sql);
                vec![Statement { sql, ..insert }]
            }
        }
    }

    /// The statements that add a row to a join table unless it is there, and that remove it.
    pub fn link(&self, name: &TableName, columns: &[&Column]) -> [String; 2] {
        let (table, names) = (self.table(name), list(columns.iter().map(|column| self.quote(&column.name))));
        let values = list(columns.iter().zip(1..).map(|(column, number)| self.assigned(column, number)));
        let equals = |(column, number): (&&Column, _)| {
            format!("{} = {}", self.quote(&column.name), self.compared(column, number))
        };
        let same = all(columns.iter().zip(1..).map(equals));
        let rows = match self.provider {
            Provider::SqlServer => {
                format!(
                    "SELECT {values} WHERE NOT EXISTS (SELECT 1 FROM {table} WITH (UPDLOCK, HOLDLOCK) WHERE {same})"
                )
            }
            _ => format!("VALUES ({values}) ON CONFLICT DO NOTHING"),
        };
        [format!("INSERT INTO {table} ({names}) {rows}"), format!("DELETE FROM {table} WHERE {same}")]
    }
}
