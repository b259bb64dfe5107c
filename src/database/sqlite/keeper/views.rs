//! A view between its DROP and its CREATE.
//!
//! An empty view with the same columns stands in for it. So its triggers follow the renames in between, and the views
//! over it do not fail them.

use rusqlite::Connection;

use super::super::driver::explain;
use super::super::quoted;
use super::aside::Aside;
use super::objects::Object;
use crate::Result;

pub(super) struct Absent {
    pub view: String,
    /// Empty if the view does not compile here, and then nothing stands in for it.
    columns: Vec<String>,
    triggers: Aside,
}

impl Absent {
    pub fn before_drop(connection: &Connection, view: &str, except: &[String]) -> Result<Self> {
        let mut names = connection.prepare("SELECT name FROM pragma_table_info(?1)").map_err(explain)?;
        let columns = names.query_map([view], |row| row.get(0)).and_then(Iterator::collect).unwrap_or_default();
        let mut triggers = Object::triggers_on(connection, view).map_err(explain)?;
        triggers.retain(|trigger| !except.iter().any(|name| name.eq_ignore_ascii_case(&trigger.name)));
        Ok(Self { view: view.to_owned(), columns, triggers: Aside::of(triggers, connection)? })
    }

    pub fn after_drop(&mut self, connection: &Connection) -> Result<()> {
        if self.columns.is_empty() {
            return Ok(());
        }
        let columns: Vec<String> = self.columns.iter().map(|name| format!("NULL AS {}", quoted(name))).collect();
        let create = format!("CREATE VIEW {} AS SELECT {} WHERE 0", quoted(&self.view), columns.join(", "));
        connection.execute_batch(&create).map_err(explain)?;
        self.triggers.put_back(connection)
    }

    pub fn before_create(&mut self, connection: &Connection) -> Result<()> {
        if self.columns.is_empty() {
            return Ok(());
        }
        self.triggers = Aside::of(Object::triggers_on(connection, &self.view).map_err(explain)?, connection)?;
        connection.execute_batch(&format!("DROP VIEW {}", quoted(&self.view))).map_err(explain)
    }

    pub fn after_create(mut self, connection: &Connection) -> Result<()> {
        self.triggers.put_back(connection)
    }
}
