//! Around a table's rebuild, `-- dbx:set-aside TABLE` takes its indexes and triggers away, and `-- dbx:put-back` gives
//! them to the new table. The name is percent-encoded.

use rusqlite::Connection;

use super::super::driver::explain;
use super::super::quoted;
use super::lacking;
use super::objects::Object;
use super::parking::Parked;
use crate::{Error, ErrorKind, Result};

#[derive(Default)]
pub(super) struct Aside {
    dropped: Vec<Object>,
    parked: Vec<Parked>,
}

impl Aside {
    pub fn of(objects: Vec<Object>, connection: &Connection) -> Result<Self> {
        objects.iter().try_for_each(|object| object.drop(connection)).map_err(explain)?;
        Ok(Self { dropped: objects, parked: Vec::new() })
    }

    pub fn take_from(&mut self, connection: &Connection, table: &str) -> Result<()> {
        const OBJECTS: &str = "tbl_name = ?1 COLLATE NOCASE AND type IN ('index', 'trigger')";
        for object in Object::find(connection, OBJECTS, [table]).map_err(explain)? {
            let rebuilds = || connection.prepare(&format!("REINDEX {}", quoted(&object.name))).err().map(explain);
            let obstacle = if object.kind == "index" { rebuilds() } else { None };
            match obstacle.filter(|cause| lacking::is_lacking(connection, cause.message())) {
                Some(_) if Parked::fits(connection, &object, table).map_err(explain)? => {
                    self.parked.push(Parked::park(connection, object, table).map_err(explain)?);
                }
                Some(cause) => return Err(cannot_put_back(&object, cause).with_hint(lacking::HINT)),
                None => {
                    object.drop(connection).map_err(explain)?;
                    self.dropped.push(object);
                }
            }
        }
        Ok(())
    }

    pub fn put_back(&mut self, connection: &Connection) -> Result<()> {
        for parked in std::mem::take(&mut self.parked) {
            if !parked.put_back(connection).map_err(explain)? {
                let cause = Error::new(ErrorKind::Sql, "its columns change their collation");
                return Err(cannot_put_back(&parked.index, cause).with_hint(lacking::HINT));
            }
        }
        for object in std::mem::take(&mut self.dropped) {
            object.create(connection).map_err(|cause| cannot_put_back(&object, explain(cause)))?;
        }
        Ok(())
    }
}

fn cannot_put_back(Object { kind, name, .. }: &Object, cause: Error) -> Error {
    cause.map_message(|why| format!("cannot put the hand-made {kind} {name} back: {why}")).with_hint(super::HINT)
}
