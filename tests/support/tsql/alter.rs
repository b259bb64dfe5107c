//! Changing and dropping, and what stands in the way.

use super::catalog::{Id, Name, Part, Role, Server};
use super::create::{check_identity, declared};
use super::tokens::Cursor;
use super::{Verdict, refuse_if};

/// Whether the engine converts between two types by itself.
fn converts(from: &str, to: &str) -> bool {
    let family = |ty: &str| match ty.split('(').next().unwrap_or_default() {
        "char" | "nchar" | "varchar" | "nvarchar" | "text" | "ntext" | "xml" => "text",
        "binary" | "varbinary" | "image" => "bytes",
        "date" | "datetime" | "smalldatetime" | "datetime2" | "datetimeoffset" => "date",
        "time" => "time",
        "uniqueidentifier" => "uuid",
        _ => "number",
    };
    match (family(from), family(to)) {
        ("text", to) => to != "bytes",
        (from, to) => from == to || to == "text",
    }
}

impl Server {
    pub(super) fn alter_table(&mut self, mut sql: Cursor<'_>) -> Verdict {
        let id = sql.id()?;
        if sql.sees("ADD CONSTRAINT") {
            sql.take(1);
            return self.add_constraint(&id, sql);
        } else if sql.eat("ADD") {
            self.add_columns(&id, &[sql])?;
            let table = self.table(&id)?;
            let added = table.column(&sql.name()?)?;
            let is_generated = added.identity || added.computed.is_some() || added.is_row_version();
            let is_filled = added.nullable || is_generated || table.default_of(&added.name).is_some();
            return refuse_if(!is_filled, || format!("4901: existing rows have no value for {}", added.name));
        } else if sql.eat("ALTER COLUMN") {
            let name = sql.name()?;
            self.require_unused(&id, &name)?;
            let column = self.table_mut(&id)?.column_mut(&name)?;
            let is_fixed = column.computed.is_some() || column.is_row_version();
            let (ty, collation) = declared(&mut sql)?;
            refuse_if(!converts(&column.ty, &ty), || format!("206: {name} cannot go from {} to {ty}", column.ty))?;
            (column.ty, column.collation, column.nullable) = (ty, collation, !sql.eat("NOT NULL"));
            sql.eat("NULL");
            refuse_if(is_fixed || column.is_row_version(), || format!("4928: {name} cannot be altered"))?;
            check_identity(column)?;
        } else if sql.eat("DROP COLUMN") {
            let name = sql.name()?;
            self.require_unused(&id, &name)?;
            let columns = &mut self.table_mut(&id)?.columns;
            columns.retain(|column| column.name != name);
            let has_data = columns.iter().any(|column| column.computed.is_none());
            refuse_if(!has_data, || format!("4923: {name} is the only data column of {id}"))?;
        } else {
            sql.expect("DROP CONSTRAINT")?;
            let (optional, name) = (sql.eat("IF EXISTS"), sql.name()?);
            let is_constraint = |part: &Part| part.is_object() && !matches!(part.role, Role::Trigger(_));
            let found = self.drop_part(&id, &name, is_constraint)?;
            refuse_if(!found && !optional, || format!("3728: {id} has no constraint {name}"))?;
        }
        sql.end()
    }

    fn require_unused(&self, id: &Id, column: &Name) -> Verdict {
        let table = self.table(id)?;
        table.column(column)?;
        let own = table.parts.iter().find(|part| part.columns.contains(column) || part.included.contains(column));
        let foreign = self.references().find(|(.., to)| to.table == *id && to.columns.contains(column));
        match own.or(foreign.map(|(_, key, _)| key)).map(|part| &part.name).or(table.reader_of(column)) {
            Some(user) => Err(format!("5074: {user} depends on {id}.{column}")),
            None => Ok(()),
        }
    }

    /// `false` if there is none.
    fn drop_part(&mut self, id: &Id, name: &Name, is_kind: impl Fn(&Part) -> bool) -> Verdict<bool> {
        let parts = &mut self.table_mut(id)?.parts;
        let Some(at) = parts.iter().position(|part| part.name == *name && is_kind(part)) else { return Ok(false) };
        let part = parts.remove(at);
        // A foreign key may be bound to any of the keys that fit it.
        match self.references().find(|(.., to)| to.table == *id && part.supports(&to.columns)) {
            Some((_, key, _)) => Err(format!("3725: {} rests on {name}", key.name)),
            None => Ok(true),
        }
    }

    pub(super) fn drop(&mut self, mut sql: Cursor<'_>) -> Verdict {
        if sql.eat("INDEX") {
            let name = sql.name()?;
            sql.expect("ON")?;
            let id = sql.id()?;
            let found = self.drop_part(&id, &name, |part| !part.is_object())?;
            refuse_if(!found, || format!("3701: {id} has no index {name}"))?;
        } else if sql.eat("TRIGGER IF EXISTS") {
            let id = sql.id()?;
            if let Some(owner) = self.owner_of(&id).cloned() {
                self.drop_part(&owner, &id.name, |part| matches!(part.role, Role::Trigger(_)))?;
            }
        } else if sql.eat("SCHEMA") {
            let name = sql.name()?;
            refuse_if(self.tables.keys().any(|id| id.schema == name), || format!("3729: the schema {name} is in use"))?;
            refuse_if(!self.schemas.remove(&name), || format!("15151: there is no schema {name}"))?;
        } else {
            let is_view = sql.eat("VIEW");
            if !is_view {
                sql.expect("TABLE")?;
            }
            let id = sql.id()?;
            refuse_if(self.table(&id)?.query.is_some() != is_view, || format!("3705: {id} is of another kind"))?;
            self.tables.remove(&id);
            if let Some((_, key, _)) = self.references().find(|(.., to)| to.table == id) {
                return Err(format!("3726: {} refers to {id}", key.name));
            }
        }
        sql.end()
    }

    /// Renames a table, or moves it to another schema together with its constraints and triggers.
    pub(super) fn move_table(&mut self, from: &Id, to: &Id) -> Verdict {
        let table = self.table(from)?.clone();
        self.tables.remove(from);
        self.require_free(to)?;
        for part in table.parts.iter().filter(|part| part.is_object()) {
            refuse_if(part.name == to.name, || format!("15335: the name {to} is taken"))?;
            self.require_free(&to.sibling(&part.name))?;
        }
        self.tables.insert(to.clone(), table);
        self.references_mut()
            .filter(|reference| reference.table == *from)
            .for_each(|reference| reference.table = to.clone());
        Ok(())
    }
}
