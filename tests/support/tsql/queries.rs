//! The names in queries, and the columns that INSERT and UPDATE may write.

use super::catalog::{Column, Id, Name, Server, Table};
use super::tokens::{Cursor, Kind, Token, find_outside, split_outside};
use super::{Verdict, refuse_if};

/// A name by which a query knows some rows. Without a table, any column will do.
type Source<'a> = (Name, Option<&'a Table>);

impl Server {
    /// Checks every table in a statement, and every quoted column against the tables of its own and outer queries.
    pub(super) fn resolve(&self, sql: &[Token]) -> Verdict {
        self.resolve_within(sql, &[])
    }

    fn resolve_within<'a>(&'a self, sql: &[Token], outer: &[Source<'a>]) -> Verdict {
        let (mut sources, mut columns, mut groups) = (outer.to_vec(), Vec::new(), Vec::new());
        let (mut rest, mut defined) = (Cursor(sql), Vec::new());
        while let Some(token) = rest.0.first() {
            if token.is("(") {
                groups.push(rest.group()?);
            } else if token.is_any("FROM JOIN APPLY UPDATE INTO") && !rest.sees("UPDATE dbx_rows") {
                rest.take(1);
                let path = if rest.sees("(") { Vec::new() } else { rest.path()? };
                let is_function = rest.sees("(") && !token.is("INTO");
                if is_function {
                    groups.push(rest.group()?);
                }
                let is_given = |name: &Name| ["sys", "inserted", "deleted"].iter().any(|given| name.is(given));
                let is_open = is_function || path.first().is_some_and(is_given);
                let table = if is_open { None } else { Some(self.table(&Id::from_path(&path)?)?) };
                let has_alias = rest.eat("AS")
                    || rest.0.first().is_some_and(|next| next.kind == Kind::Word && next.text.len() == 1);
                let name =
                    if has_alias { rest.name()? } else { path.last().cloned().ok_or("102: rows without a name")? };
                // Rows that give only bare names of their own must not excuse a missing column.
                let is_closed = is_function && has_alias && !path.is_empty() || rest.sees("(") && !token.is("INTO");
                let source = (name, table.filter(|table| table.query.is_none()));
                if is_closed || path.first().is_some_and(is_given) {
                    defined.push(source)
                } else {
                    sources.push(source)
                }
            } else if rest.eat("OUTPUT") {
                defined.push((Name::new("inserted")?, None));
            } else if rest.eat("AS") {
                rest.take(1);
            } else if token.is_name() {
                let path = rest.path()?;
                let is_column = token.kind == Kind::Quoted || path.len() > 1;
                columns.extend(
                    (is_column && !rest.sees("(") && !token.text.starts_with(char::is_numeric)).then_some(path),
                );
            } else {
                rest.take(1);
            }
        }
        let named: Vec<Source<'a>> = sources.iter().chain(&defined).cloned().collect();
        for path in columns {
            let fits = |(_, table): &Source<'_>, column: &Name| table.is_none_or(|table| table.column(column).is_ok());
            let found = match &path[..] {
                [column] => {
                    sources.iter().any(|source| source.1.is_some() && fits(source, column)) || is_open(&sources, outer)
                }
                [.., row, column] => {
                    named.iter().rfind(|(name, _)| name == row).is_some_and(|source| fits(source, column))
                }
                [] => true,
            };
            let shown = || path.iter().map(Name::to_string).collect::<Vec<_>>().join(".");
            refuse_if(!found, || format!("207: there is no column {}", shown()))?;
        }
        groups.into_iter().try_for_each(|group| self.resolve_within(group, &named))
    }

    pub(super) fn insert(&self, mut sql: Cursor<'_>) -> Verdict {
        let id = sql.id()?;
        let table = self.table(&id)?;
        let listed = if sql.sees("(") { sql.names()? } else { Vec::new() };
        if sql.eat("OUTPUT") {
            for token in sql.until("VALUES DEFAULT").iter().filter(|token| token.kind == Kind::Quoted) {
                table.column(&Cursor(std::slice::from_ref(token)).name()?)?;
            }
        }
        refuse_if(listed.is_empty() && !sql.eat("DEFAULT VALUES"), || "102: an INSERT without columns".to_owned())?;
        let takes_ids = self.identity_insert.as_ref() == Some(&id);
        for name in &listed {
            let column = table.column(name)?;
            refuse_if(column.identity && !takes_ids, || format!("544: {id}.{name} is an identity"))?;
            require_writable(column)?;
        }
        for column in table.columns.iter().filter(|column| !listed.contains(&column.name)) {
            refuse_if(column.identity && takes_ids, || format!("545: {id}.{} needs a value", column.name))?;
            let is_generated = column.identity || require_writable(column).is_err();
            let is_filled = column.nullable || is_generated || table.default_of(&column.name).is_some();
            refuse_if(!is_filled, || format!("515: {id}.{} gets no value", column.name))?;
        }
        if sql.eat("VALUES") {
            refuse_if(split_outside(sql.0, ",").len() > 1000, || "10738: more than 1000 rows".to_owned())?;
        }
        self.resolve(sql.0)
    }

    /// `sql` starts with the word UPDATE.
    pub(super) fn update(&self, sql: &[Token]) -> Verdict {
        self.resolve(sql)?;
        let mut rest = Cursor(&sql[1..]);
        // It may be the name of a subquery.
        let Ok(table) = self.table(&rest.id()?) else { return Ok(()) };
        rest.expect("SET")?;
        let end = find_outside(rest.0, |token| token.is_any("FROM WHERE OUTPUT")).unwrap_or(rest.0.len());
        for assignment in split_outside(&rest.0[..end], ",") {
            let column = table.column(&Cursor(assignment).name()?)?;
            refuse_if(column.identity, || format!("8102: {} is an identity", column.name))?;
            require_writable(column)?;
        }
        Ok(())
    }
}

/// Whether this query reads a view or a subquery, whose columns are not known here.
fn is_open(sources: &[Source<'_>], outer: &[Source<'_>]) -> bool {
    sources[outer.len()..].iter().any(|(_, table)| table.is_none())
}

fn require_writable(column: &Column) -> Verdict {
    refuse_if(column.computed.is_some(), || format!("271: {} is computed", column.name))?;
    refuse_if(column.is_row_version(), || format!("272: {} is a rowversion", column.name))
}
