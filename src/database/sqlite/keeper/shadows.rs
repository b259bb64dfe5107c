//! A name in a migration means a temporary table of the application's before it means one in the database.

use rusqlite::Connection;

use super::super::SYNTAX;
use super::super::driver::explain;
use super::super::protect::{Operation, Step};
use super::objects::Object;
use crate::{Error, ErrorKind, Result};

pub(super) fn refuse(connection: &Connection, steps: &[Step<'_>]) -> Result<()> {
    // Finding them reads the whole catalog, and most connections have none.
    if !connection.prepare("SELECT 1 FROM sqlite_temp_master").and_then(|mut any| any.exists([])).map_err(explain)? {
        return Ok(());
    }
    for temporary in Object::find(connection, "is_temporary", []).map_err(explain)? {
        let is_it = |name: &str| name.eq_ignore_ascii_case(&temporary.name);
        let is_made = steps.iter().any(|step| match &step.operation {
            Operation::CreateTable(name) | Operation::CreateView(name) | Operation::RenameTable { to: name, .. } => {
                is_it(name)
            }
            _ => false,
        });
        let twins = "NOT is_temporary AND name = ?1 COLLATE NOCASE AND (type = 'trigger') = (?2 = 'trigger')";
        let exists = !Object::find(connection, twins, [&temporary.name, &temporary.kind]).map_err(explain)?.is_empty();
        let is_named =
            || steps.iter().any(|step| SYNTAX.code(step.statement.text).any(|token| is_it(&token.unquoted())));
        if is_made || (exists && is_named()) {
            let Object { kind, name, .. } = temporary;
            let message = format!("the connection's temporary {kind} {name} hides the one that this migration means");
            return Err(
                Error::new(ErrorKind::Usage, message).with_hint("migrate before making it, or on another connection")
            );
        }
    }
    Ok(())
}
