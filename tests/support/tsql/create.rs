//! Tables, columns, constraints and indexes as they are made.

use std::collections::BTreeSet;

use super::catalog::{Column, Computed, Id, Name, Part, Reference, Role, Server, Table};
use super::tokens::{Cursor, Kind, Token, spelled, split_outside};
use super::{Verdict, refuse_if};

/// The columns that an expression in a table's definition reads.
fn reads(table: &Table, expression: &[Token]) -> Verdict<Vec<Name>> {
    refuse_if(expression.iter().any(|token| token.is("SELECT")), || "1046: a definition holds a subquery".to_owned())?;
    let is_column = |token: &&Token| {
        token.kind == Kind::Quoted
            || (token.is_name() && table.columns.iter().any(|column| column.name.is(&token.text)))
    };
    // After AS, a word is a type.
    let names = expression.iter().enumerate().filter(|(at, _)| *at == 0 || !expression[at - 1].is("AS"));
    let names = names.map(|(_, token)| token).filter(is_column);
    names.map(|token| Ok(table.column(&Name::new(&token.text)?)?.name.clone())).collect()
}

/// A type and its collation.
pub(super) fn declared(sql: &mut Cursor<'_>) -> Verdict<(String, String)> {
    let ty = spelled(sql.until("COLLATE NOT NULL IDENTITY CONSTRAINT")).to_lowercase().replace(' ', "");
    Ok((ty, if sql.eat("COLLATE") { sql.name()?.text } else { String::new() }))
}

/// A column without what its expression reads, which may come later in its table, and the definition of its default.
fn column<'a>(mut sql: Cursor<'a>) -> Verdict<(Column, &'a [Token], Cursor<'a>)> {
    let name = sql.name()?;
    let (mut computed, mut expression) = (None, &[][..]);
    let (ty, collation) = if sql.eat("AS") {
        expression = sql.until("PERSISTED NOT");
        let persisted = sql.eat("PERSISTED");
        refuse_if(!persisted && sql.sees("NOT NULL"), || format!("8183: {name} is NOT NULL but not persisted"))?;
        let varies = expression.iter().any(|token| token.is_any("FORMAT NEWID SYSDATETIME SYSUTCDATETIME GETDATE"));
        refuse_if(persisted && varies, || format!("4936: {name} is persisted but not deterministic"))?;
        computed = Some(Computed { text: spelled(expression), reads: Vec::new(), persisted });
        let mut cast = Cursor(expression);
        cast.expect("CAST")?;
        let mut inside = Cursor(cast.group()?);
        inside.until("AS");
        inside.expect("AS")?;
        (declared(&mut inside)?.0, declared(&mut cast)?.1)
    } else {
        declared(&mut sql)?
    };
    let nullable = !sql.eat("NOT NULL");
    sql.eat("NULL");
    let identity = sql.eat("IDENTITY");
    Ok((Column { name, ty, collation, nullable, identity, computed, comment: None }, expression, sql))
}

pub(super) fn check_identity(column: &Column) -> Verdict {
    let counts = column.ty.ends_with("int") || column.ty.ends_with(",0)");
    refuse_if(column.identity && (column.nullable || !counts), || {
        format!("2749: {} cannot be an identity", column.name)
    })
}

impl Server {
    pub(super) fn create_table(&mut self, mut sql: Cursor<'_>) -> Verdict {
        let id = sql.id()?;
        self.require_free(&id)?;
        self.tables.insert(id.clone(), Table::default());
        let (constraints, columns): (Vec<_>, Vec<_>) =
            split_outside(sql.group()?, ",").into_iter().map(Cursor).partition(|line| line.sees("CONSTRAINT"));
        self.add_columns(&id, &columns)?;
        constraints.into_iter().try_for_each(|line| self.add_constraint(&id, line))?;
        sql.end()
    }

    pub(super) fn add_columns(&mut self, id: &Id, lines: &[Cursor<'_>]) -> Verdict {
        let columns = lines.iter().map(|&line| column(line)).collect::<Verdict<Vec<_>>>()?;
        let table = self.table_mut(id)?;
        for (column, ..) in &columns {
            let name = &column.name;
            refuse_if(table.column(name).is_ok(), || format!("2705: {id} has two columns {name}"))?;
            let has = |test: fn(&Column) -> bool| test(column) && table.columns.iter().any(test);
            refuse_if(has(|column| column.identity), || format!("2744: {id} has two identities"))?;
            refuse_if(has(Column::is_row_version), || format!("2738: {id} has two rowversions"))?;
            check_identity(column)?;
            table.columns.push(column.clone());
        }
        for (column, expression, mut rest) in columns {
            let table = self.table_mut(id)?;
            let reads = reads(table, expression)?;
            for input in &reads {
                let is_computed = table.column(input)?.computed.is_some();
                refuse_if(is_computed, || format!("1759: {} reads the computed column {input}", column.name))?;
            }
            table.column_mut(&column.name)?.computed.iter_mut().for_each(|computed| computed.reads.clone_from(&reads));
            if rest.eat("CONSTRAINT") {
                let name = rest.name()?;
                rest.expect("DEFAULT")?;
                self.add_default(id, name, rest.until("WITH"), &column.name)?;
                rest.eat("WITH VALUES");
            }
            rest.end()?;
        }
        Ok(())
    }

    fn add_default(&mut self, id: &Id, name: Name, value: &[Token], column: &Name) -> Verdict {
        let table = self.table(id)?;
        let target = table.column(column)?;
        refuse_if(table.default_of(column).is_some(), || format!("1781: {column} has a default already"))?;
        let is_generated = target.identity || target.computed.is_some() || target.is_row_version();
        refuse_if(is_generated, || format!("1752: {column} cannot have a default"))?;
        refuse_if(value.iter().any(|token| token.kind == Kind::Quoted), || format!("128: {name} reads a column"))?;
        self.add_part(
            id,
            Part { columns: vec![column.clone()], text: spelled(value), ..Part::new(name, Role::Default) },
        )
    }

    pub(super) fn add_constraint(&mut self, id: &Id, mut sql: Cursor<'_>) -> Verdict {
        sql.expect("CONSTRAINT")?;
        let mut part = Part::new(sql.name()?, Role::Unique);
        let (table, name) = (self.table(id)?, &part.name);
        if sql.eat("DEFAULT") {
            let value = sql.until("FOR");
            sql.expect("FOR")?;
            return self.add_default(id, part.name, value, &sql.name()?);
        } else if sql.eat("CHECK") {
            let condition = sql.group()?;
            (part.role, part.reads, part.text) = (Role::Check, reads(table, condition)?, spelled(condition));
            for input in &part.reads {
                let is_virtual = table.column(input)?.computed.as_ref().is_some_and(|computed| !computed.persisted);
                refuse_if(is_virtual, || format!("1764: {name} reads {input}, which is not persisted"))?;
            }
        } else if sql.eat("FOREIGN KEY") {
            part.columns = sql.names()?;
            sql.expect("REFERENCES")?;
            let (principal, columns) = (sql.id()?, sql.names()?);
            part.text = spelled(sql.0);
            let mut reference = Reference { table: principal, columns, actions: [None; 2] };
            for (action, event) in reference.actions.iter_mut().zip(["ON DELETE", "ON UPDATE"]) {
                if sql.eat(event) {
                    let all_nullable =
                        part.columns.iter().all(|name| table.column(name).is_ok_and(|column| column.nullable));
                    refuse_if(sql.sees("SET NULL") && !all_nullable, || format!("1761: {name} cannot set NULL"))?;
                    *action = Some(sql.eat("CASCADE"));
                    refuse_if(*action == Some(false) && !sql.eat("SET NULL") && !sql.eat("SET DEFAULT"), || {
                        format!("156: {name} has an action that does not exist")
                    })?;
                }
            }
            self.check_reference(table, &part, &reference)?;
            part.role = Role::ForeignKey(reference);
        } else if sql.eat("PRIMARY KEY") {
            (part.role, part.columns) = (Role::PrimaryKey, sql.names()?);
            refuse_if(table.parts.iter().any(|other| other.role == part.role), || {
                format!("1779: {id} has a primary key")
            })?;
            for column in &part.columns {
                refuse_if(table.column(column)?.nullable, || {
                    format!("8111: {name} holds the nullable column {column}")
                })?;
            }
        } else {
            sql.expect("UNIQUE")?;
            part.columns = sql.names()?;
        }
        sql.end()?;
        self.add_part(id, part)?;
        self.check_cascade_paths()
    }

    fn check_reference(&self, table: &Table, key: &Part, reference: &Reference) -> Verdict {
        let (principal, name) = (self.table(&reference.table)?, &key.name);
        let is_supported = principal.parts.iter().any(|part| part.supports(&reference.columns));
        refuse_if(!is_supported, || format!("1776: {} has no key for {name}", reference.table))?;
        for (ours, theirs) in key.columns.iter().zip(&reference.columns) {
            let (ours, theirs) = (table.column(ours)?, principal.column(theirs)?);
            let is_same = (&ours.ty, &ours.collation) == (&theirs.ty, &theirs.collation);
            refuse_if(!is_same, || format!("1778: {name} joins {} and {}", ours.ty, theirs.ty))?;
            let is_virtual = |column: &Column| column.computed.as_ref().is_some_and(|computed| !computed.persisted);
            refuse_if(is_virtual(ours) || is_virtual(theirs), || {
                format!("1764: {name} holds a column that is not persisted")
            })?;
        }
        Ok(())
    }

    /// The actions that one DELETE or UPDATE sets off must form a tree.
    fn check_cascade_paths(&self) -> Verdict {
        for (start, event) in self.tables.keys().flat_map(|id| [(id, 0), (id, 1)]) {
            let (mut reached, mut pending) = (BTreeSet::from([start]), vec![start]);
            while let Some(principal) = pending.pop() {
                for (child, key, reference) in self.references().filter(|(.., reference)| reference.table == *principal)
                {
                    let Some(goes_on) = reference.actions[event] else { continue };
                    refuse_if(!reached.insert(child), || {
                        format!("1785: {} makes a cycle or a second cascade path", key.name)
                    })?;
                    pending.extend(goes_on.then_some(child));
                }
            }
        }
        Ok(())
    }

    pub(super) fn create_index(&mut self, mut sql: Cursor<'_>, unique: bool) -> Verdict {
        let mut part = Part::new(sql.name()?, Role::Index { unique });
        sql.expect("ON")?;
        let id = sql.id()?;
        let directions = split_outside({ sql }.group()?, ",").into_iter().map(|key| spelled(&key[1..]));
        part.text = directions.collect::<Vec<_>>().join(",");
        part.columns = sql.names()?;
        if sql.eat("INCLUDE") {
            part.included = sql.names()?;
        }
        if sql.eat("WHERE") {
            let (table, filter) = (self.table(&id)?, sql.take(usize::MAX));
            part.reads = reads(table, filter)?;
            part.text += &spelled(filter);
            let is_simple = |term: &[Token]| {
                let rest = term.iter().skip(1).enumerate();
                term.first().is_some_and(Token::is_name)
                    && { rest }.all(|(at, token)| {
                        let negates = token.is("NOT") && !term[at].is("IS");
                        token.kind != Kind::Quoted && !negates && !token.is_any("OR LIKE BETWEEN CASE COLLATE + *")
                    })
                    && term.get(1).is_some_and(|token| token.is_any("= < > IS IN"))
            };
            refuse_if(!split_outside(filter, "AND").into_iter().all(is_simple), || {
                format!("10735: {} has no simple filter", part.name)
            })?;
            for input in &part.reads {
                refuse_if(table.column(input)?.computed.is_some(), || {
                    format!("10609: {} filters by a computed column", part.name)
                })?;
            }
        }
        sql.end()?;
        self.add_part(&id, part)
    }

    pub(super) fn add_part(&mut self, id: &Id, part: Part) -> Verdict {
        let (table, name) = (self.table(id)?, &part.name);
        if part.is_object() {
            self.require_free(&id.sibling(name))?;
        }
        let all: Vec<&Name> = part.columns.iter().chain(&part.included).collect();
        all.iter().try_for_each(|column| table.column(column).map(drop))?;
        if part.is_index() {
            let is_taken = table.parts.iter().any(|other| other.is_index() && other.name == *name);
            refuse_if(is_taken, || format!("1913: {id} has an index {name}"))?;
            refuse_if(all.iter().collect::<BTreeSet<_>>().len() < all.len(), || {
                format!("1909: {name} lists a column twice")
            })?;
            for column in &part.columns {
                refuse_if(table.column(column)?.ty.ends_with("(max)"), || {
                    format!("1919: {column} cannot be a key of {name}")
                })?;
            }
        }
        self.table_mut(id)?.parts.push(part);
        Ok(())
    }
}
