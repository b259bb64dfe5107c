//! sp_rename and the extended properties.

use super::catalog::{Id, Name, Server};
use super::tokens::{Cursor, tokens};
use super::{Verdict, refuse_if};

impl Server {
    pub(super) fn call(&mut self, procedure: &Name, arguments: &[String]) -> Verdict {
        let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
        match (procedure.text.as_str(), &arguments[..]) {
            ("sp_rename", [old, new, kind]) => self.rename(&Cursor(&tokens(old)?).path()?, Name::new(new)?, kind),
            ("sp_addextendedproperty", ["MS_Description", text, place @ ..]) => self.comment(place, false, Some(text)),
            ("sp_updateextendedproperty", ["MS_Description", text, place @ ..]) => {
                self.comment(place, true, Some(text))
            }
            ("sp_dropextendedproperty", ["MS_Description", place @ ..]) => self.comment(place, true, None),
            _ => Err(format!("cannot follow {procedure} {arguments:?}")),
        }
    }

    fn comment(&mut self, place: &[&str], must_exist: bool, text: Option<&str>) -> Verdict {
        let ["SCHEMA", schema, kind, name, column @ ..] = place else {
            return Err(format!("15600: no place {place:?}"));
        };
        let table = self.table_mut(&Id { schema: Name::new(schema)?, name: Name::new(name)? })?;
        refuse_if(table.query.is_some() != (*kind == "VIEW"), || format!("15135: {name} is no {kind}"))?;
        let comment = match column {
            ["COLUMN", column] => &mut table.column_mut(&Name::new(column)?)?.comment,
            _ => &mut table.comment,
        };
        refuse_if(comment.is_some() && !must_exist, || format!("15233: {place:?} has a comment"))?;
        refuse_if(comment.is_none() && must_exist, || format!("15217: {place:?} has no comment"))?;
        *comment = text.map(str::to_owned);
        Ok(())
    }

    fn rename(&mut self, path: &[Name], new: Name, kind: &str) -> Verdict {
        let (old, parent) = path.split_last().ok_or("15248: there is nothing to rename")?;
        let owner = match kind {
            "COLUMN" => return self.rename_column(&Id::from_path(parent)?, old, &new),
            "INDEX" => Id::from_path(parent)?,
            _ => {
                let id = Id::from_path(path)?;
                if self.tables.contains_key(&id) {
                    return self.move_table(&id, &id.sibling(&new));
                }
                self.owner_of(&id).ok_or(format!("15248: there is no object {id}"))?.clone()
            }
        };
        let parts = &mut self.table_mut(&owner)?.parts;
        let at = parts
            .iter()
            .position(|part| part.name == *old && if kind == "INDEX" { part.is_index() } else { part.is_object() });
        let mut part = parts.remove(at.ok_or(format!("15248: {owner} has no index {old}"))?);
        part.name = new;
        self.add_part(&owner, part)
    }

    fn rename_column(&mut self, id: &Id, old: &Name, new: &Name) -> Verdict {
        let table = self.table_mut(id)?;
        refuse_if(new != old && table.column(new).is_ok(), || format!("15335: {id} has a column {new}"))?;
        if let Some(reader) = table.reader_of(old) {
            return Err(format!("15336: {reader} reads {id}.{old}"));
        }
        let column = table.column_mut(old)?;
        refuse_if(column.computed.is_some(), || format!("4928: the computed column {old} cannot be renamed"))?;
        column.name = new.clone();
        let follow =
            |names: &mut Vec<Name>| names.iter_mut().filter(|name| *name == old).for_each(|name| *name = new.clone());
        for part in &mut table.parts {
            follow(&mut part.columns);
            follow(&mut part.included);
        }
        self.references_mut()
            .filter(|reference| reference.table == *id)
            .for_each(|reference| follow(&mut reference.columns));
        Ok(())
    }
}
