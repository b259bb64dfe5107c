//! Batches: compiling, control flow, variables and EXEC.

use std::collections::HashMap;

use super::catalog::{Id, Name, Part, Role, Server, Table};
use super::tokens::{Cursor, Kind, Token, batches, spelled, split_outside, tokens};
use super::{Verdict, refuse_if};

/// The variables whose text is known and not NULL.
type Variables = HashMap<String, String>;

const STATEMENTS: &str = "ALTER BEGIN CREATE DROP EXEC ROLLBACK SET THROW";

impl Server {
    /// Runs a file. Afterwards every view and trigger must still find what it names.
    pub fn run(&mut self, sql: &str) -> Verdict {
        for batch in batches(sql) {
            refuse_if(batch.contains("$("), || format!("sqlcmd would take `$(` for a variable in\n{batch}"))?;
            self.batch(&batch).map_err(|problem| format!("{problem}, in\n{}", batch.trim()))?;
        }
        refuse_if(self.identity_insert.is_some(), || "IDENTITY_INSERT is left on".to_owned())?;
        for (id, table) in &self.tables {
            let triggers = table
                .parts
                .iter()
                .filter_map(|part| if let Role::Trigger(body) = &part.role { Some(body) } else { None });
            for body in table.query.iter().chain(triggers) {
                self.resolve(body).map_err(|problem| format!("{problem}, in a view or trigger that stays on {id}"))?;
            }
        }
        Ok(())
    }

    fn batch(&mut self, text: &str) -> Verdict {
        let all = tokens(text)?;
        let mut sql = Cursor(&all);
        if sql.eat("CREATE VIEW") {
            return self.create_view(sql);
        } else if sql.eat("CREATE TRIGGER") {
            return self.create_trigger(sql);
        } else if sql.eat("CREATE SCHEMA") {
            let name = sql.name()?;
            refuse_if(self.has_schema(&name), || format!("2714: the schema {name} exists"))?;
            self.schemas.insert(name);
            sql.eat(";");
            return sql.end();
        }
        let statements = split_outside(&all, ";");
        // The whole batch is compiled first. Only a table that is not there yet is looked at later.
        for statement in statements.iter().skip(1).filter(|statement| {
            statement.iter().any(|token| token.is("SELECT"))
                || statement.first().is_some_and(|first| first.is_any("INSERT UPDATE DELETE"))
        }) {
            if let Err(problem) = self.resolve(statement) {
                refuse_if(problem.starts_with("207"), || format!("{problem} when the batch is compiled"))?;
            }
        }
        let mut variables = Variables::new();
        statements.into_iter().try_for_each(|statement| self.statement(Cursor(statement), &mut variables))
    }

    fn create_view(&mut self, mut sql: Cursor<'_>) -> Verdict {
        let id = sql.id()?;
        self.require_free(&id)?;
        sql.expect("AS")?;
        let [query] = split_outside(sql.0, ";")[..] else {
            return Err("156: a view must be alone in its batch".to_owned());
        };
        self.resolve(query)?;
        self.tables.insert(id, Table { query: Some(query.to_vec()), ..Table::default() });
        Ok(())
    }

    fn create_trigger(&mut self, mut sql: Cursor<'_>) -> Verdict {
        let id = sql.id()?;
        sql.expect("ON")?;
        let table = sql.id()?;
        refuse_if(id.schema != table.schema, || format!("2103: {id} is not in the schema of {table}"))?;
        sql.expect("AFTER UPDATE AS")?;
        let mut updates = split_outside(sql.0, ";").into_iter().filter(|statement| Cursor(statement).sees("UPDATE"));
        updates.try_for_each(|update| self.update(update))?;
        self.add_part(&table, Part::new(id.name, Role::Trigger(sql.0.to_vec())))
    }

    fn statement(&mut self, mut sql: Cursor<'_>, variables: &mut Variables) -> Verdict {
        while ["BEGIN TRY", "END TRY", "BEGIN CATCH", "END CATCH"].iter().any(|words| sql.eat(words)) {}
        let whole = sql.0;
        if sql.eat("IF") {
            let condition = sql.until(STATEMENTS);
            if self.holds(condition)? { self.statement(sql, variables) } else { Ok(()) }
        } else if sql.eat("DECLARE") {
            let name = sql.name()?;
            sql.until("=");
            let value = if sql.eat("=") { self.evaluate(sql.0, variables)? } else { None };
            variables.extend(value.map(|value| (name.text, value)));
            Ok(())
        } else if sql.eat("EXEC") {
            self.exec(sql, variables)
        } else if sql.eat("SET IDENTITY_INSERT") {
            let id = sql.id()?;
            refuse_if(!self.table(&id)?.columns.iter().any(|column| column.identity), || {
                format!("8106: {id} has no identity")
            })?;
            refuse_if(self.identity_insert.as_ref().is_some_and(|other| *other != id), || {
                "8107: it is on elsewhere".to_owned()
            })?;
            self.identity_insert = sql.eat("ON").then_some(id);
            Ok(())
        } else if sql.eat("CREATE TABLE") {
            self.create_table(sql)
        } else if sql.eat("CREATE INDEX") {
            self.create_index(sql, false)
        } else if sql.eat("CREATE UNIQUE INDEX") {
            self.create_index(sql, true)
        } else if sql.eat("ALTER TABLE") {
            self.alter_table(sql)
        } else if sql.eat("ALTER SCHEMA") {
            let schema = sql.name()?;
            sql.expect("TRANSFER")?;
            let id = sql.id()?;
            self.move_table(&id, &Id { schema, name: id.name.clone() })
        } else if sql.eat("DROP") {
            self.drop(sql)
        } else if sql.eat("INSERT INTO") {
            self.insert(sql)
        } else if sql.sees("UPDATE") {
            self.update(whole)
        } else if sql.sees("SELECT") || sql.sees("DELETE") {
            self.resolve(whole)
        } else if ["SET", "THROW", "BEGIN TRANSACTION", "COMMIT", "ROLLBACK"].iter().any(|words| sql.sees(words)) {
            Ok(())
        } else {
            let is_definition = ["CREATE VIEW", "CREATE TRIGGER", "CREATE SCHEMA"].iter().any(|words| sql.sees(words));
            refuse_if(is_definition, || format!("111: `{}` must be first in its batch", spelled(&whole[..2])))?;
            sql.end()
        }
    }

    fn exec(&mut self, mut sql: Cursor<'_>, variables: &Variables) -> Verdict {
        if sql.sees("(") {
            let Some(text) = self.evaluate(sql.group()?, variables)? else { return Ok(()) };
            // A setting ends with the EXEC that made it.
            let before = self.identity_insert.clone();
            self.batch(&text)?;
            self.identity_insert = before;
            return sql.end();
        }
        if sql.0.iter().any(|token| token.is_any("sp_getapplock sp_releaseapplock")) {
            return Ok(());
        }
        let procedure = sql.name()?;
        let argument = |tokens: &[Token]| {
            let value = self.evaluate(tokens, variables)?.filter(|_| tokens.len() == 1);
            value.ok_or(format!("102: `{}` is no constant or variable with a value", spelled(tokens)))
        };
        let arguments = split_outside(sql.0, ",").into_iter().map(argument).collect::<Verdict<Vec<_>>>()?;
        self.call(&procedure, &arguments)
    }

    /// The table in the first `OBJECT_ID(N'…')`.
    fn object_in(sql: &[Token]) -> Verdict<Id> {
        let call = sql.windows(3).find(|call| call[0].is("OBJECT_ID") && call[2].kind == Kind::Text);
        Cursor(&tokens(&call.ok_or("no OBJECT_ID")?[2].text)?).id()
    }

    /// A condition on the catalog. Any other is taken to hold, so that what depends on it is followed.
    fn holds(&self, condition: &[Token]) -> Verdict<bool> {
        let mut sql = Cursor(condition);
        if sql.eat("SCHEMA_ID") {
            let schema = Name::new(&self.evaluate(sql.group()?, &Variables::new())?.unwrap_or_default())?;
            return Ok(if sql.sees("IS NULL") {
                !self.has_schema(&schema)
            } else if sql.sees("BETWEEN") {
                self.schemas.contains(&schema) && self.tables.keys().all(|id| id.schema != schema)
            } else {
                let id = Self::object_in(sql.0)?;
                self.table(&id).map(|_| id.schema != schema)?
            });
        } else if sql.sees("OBJECT_ID") {
            return Ok(!self.tables.contains_key(&Self::object_in(condition)?));
        }
        self.resolve(condition).map(|()| true)
    }

    /// Text that is joined from constants and the catalog. `None` for NULL, and for whatever depends on rows.
    fn evaluate(&self, expression: &[Token], variables: &Variables) -> Verdict<Option<String>> {
        let mut text = Some(String::new());
        for term in split_outside(expression, "+") {
            let mut sql = Cursor(term);
            let value = match term {
                [only] if only.kind == Kind::Text => Some(only.text.clone()),
                [only] => variables.get(&only.text).cloned(),
                _ if sql.sees("( SELECT") => self.look_up(term)?,
                _ if sql.eat("SCHEMA_NAME") => Some(Name::default_schema().text),
                _ if sql.eat("QUOTENAME") => self.evaluate(sql.group()?, variables)?.map(|name| quoted(&name)),
                _ if sql.eat("NCHAR") => spelled(sql.group()?).parse().ok().and_then(char::from_u32).map(String::from),
                _ if sql.eat("CONCAT") => {
                    let pieces =
                        split_outside(sql.group()?, ",").into_iter().map(|piece| self.evaluate(piece, variables));
                    pieces.collect::<Verdict<Option<String>>>()?
                }
                _ if sql.sees("OBJECT_SCHEMA_NAME") => {
                    let id = Self::object_in(term)?;
                    self.table(&id).map(|_| Some(id.schema.text))?
                }
                _ => None,
            };
            text = text.zip(value).map(|(text, value)| text + &value);
        }
        Ok(text)
    }

    /// The queries of the catalog that dbx writes. A guard against unknown objects must find none.
    fn look_up(&self, query: &[Token]) -> Verdict<Option<String>> {
        self.resolve(query)?;
        let Some(view) = query.windows(3).find(|words| words[0].is("sys") && words[1].is(".")) else { return Ok(None) };
        let id = Self::object_in(query)?;
        let table = self.table(&id)?;
        let texts: Vec<&str> =
            query.iter().filter(|token| token.kind == Kind::Text).map(|token| token.text.as_str()).collect();
        let unknown = match (view[2].text.as_str(), &texts[..]) {
            ("default_constraints", [start, _, column]) => {
                let column = &table.column(&Name::new(column)?)?.name;
                return Ok(table.default_of(column).map(|default| format!("{start}{}", quoted(&default.name.text))));
            }
            ("columns", [_, known @ ..]) => {
                table.columns.iter().map(|column| &column.name).find(|name| !known.iter().any(|known| name.is(known)))
            }
            ("objects", _) => table.parts.first().map(|part| &part.name),
            _ => None,
        };
        unknown.map_or(Ok(None), |name| Err(format!("50000: the guard does not know {name} of {id}")))
    }
}

fn quoted(name: &str) -> String {
    format!("[{}]", name.replace(']', "]]"))
}
