//! Comments, as the extended property that Microsoft's tools show.

use super::literals::{self, name_text, national, object_id};
use super::refusal;
use crate::Result;
use crate::dialect::sql::Level;
use crate::schema::{Table, TableName};

/// A property holds 7,500 bytes.
const LONGEST: usize = 3750;

#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    Table(&'a TableName),
    Column(&'a TableName, &'a str),
    View(&'a TableName),
}

#[derive(Clone, Copy)]
pub(super) struct Comments {
    /// Whether each must be a single statement of constants, which tools that build a model from a script can read.
    pub declarative: bool,
}

impl Comments {
    pub fn of_table(self, table: &Table) -> Result<Vec<String>> {
        let columns = table.columns.iter().map(|column| (Subject::Column(&table.name, &column.name), &column.comment));
        let all = [(Subject::Table(&table.name), &table.comment)].into_iter().chain(columns);
        all.filter_map(|(subject, text)| self.change(subject, false, text.as_deref()).transpose()).collect()
    }

    /// `None` if there is no comment before or after.
    pub fn change(self, subject: Subject<'_>, had_one: bool, text: Option<&str>) -> Result<Option<String>> {
        let verb = match (had_one, text) {
            (false, None) => return Ok(None),
            (false, Some(_)) => "add",
            (true, Some(_)) => "update",
            (true, None) => "drop",
        };
        let (Subject::Table(object) | Subject::Column(object, _) | Subject::View(object)) = subject;
        // A procedure takes constants and variables, but no expression.
        let mut variables = String::new();
        let mut arguments = vec!["N'MS_Description'".to_owned()];
        if let Some(text) = text {
            if text.encode_utf16().count() > LONGEST {
                let problem =
                    format!("a comment in {object} is longer than the {LONGEST} characters that SQL Server keeps");
                return Err(refusal(problem, "shorten it"));
            }
            arguments.push(match literals::text(text) {
                plain if plain.level == Level::Atom && plain.text.starts_with("N'") => plain.text,
                // A backslash at the end of a line would take the line end with it.
                _ if self.declarative => national(&text.replace("\\\n", "\\\\\n\n")),
                joined => {
                    variables.push_str(&format!("DECLARE @dbx_comment nvarchar({LONGEST}) = {joined};\n"));
                    "@dbx_comment".to_owned()
                }
            });
        }
        let schema = match &object.schema {
            Some(schema) => name_text(schema),
            None if self.declarative => "N'dbo'".to_owned(),
            None => {
                variables
                    .push_str(&format!("DECLARE @dbx_schema sysname = OBJECT_SCHEMA_NAME({});\n", object_id(object)));
                "@dbx_schema".to_owned()
            }
        };
        let kind = if matches!(subject, Subject::View(_)) { "VIEW" } else { "TABLE" };
        let mut place = format!("N'SCHEMA', {schema}, N'{kind}', {}", name_text(&object.name));
        if let Subject::Column(_, column) = subject {
            place.push_str(&format!(", N'COLUMN', {}", name_text(column)));
        }
        Ok(Some(format!("{variables}EXEC sp_{verb}extendedproperty {},\n    {place}", arguments.join(", "))))
    }
}
