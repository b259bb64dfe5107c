//! Gives each statement of a file its duties.

use percent_encoding::percent_decode_str;

use super::super::{SYNTAX, quoted};
use super::definition::{self, Definition};
use super::operation::{Operation, Write};
use super::readers::Recoded;
use super::{COPY_PREFIX, Check, Duty, Protection, Runner, Step, dependents, leniency, statistics};
use crate::database::{Item, Statement};
use crate::migrations::{Directive, SqlFile};
use crate::{Error, ErrorKind, Result};

const DIRECTIVES: [&str; 6] =
    ["check-readers", "transfer", "keep-triggers", "expect-types", "expect-clauses", "rebuild"];

/// A file's statements, each with what it does.
struct Reading<'f, 'a> {
    file: &'f SqlFile,
    runner: Runner,
    statements: &'f [Statement<'a>],
    operations: &'f [Operation<'a>],
    /// Whether the file may have been written when none of this was done.
    is_old: bool,
}

#[derive(Default)]
struct Duties {
    rewritten: Option<String>,
    before: Vec<Duty>,
    after: Vec<Check>,
    holds: Option<String>,
}

pub(in crate::database::sqlite) fn protect<'a>(
    file: &SqlFile,
    items: &[Item<'a>],
    runner: Runner,
) -> Result<Protection<'a>> {
    let (mut statements, mut directives, mut above) = (Vec::new(), Vec::new(), Vec::new());
    for item in items {
        match item {
            Item::Directive { directive, line } if DIRECTIVES.contains(&directive.name) => {
                above.push((*directive, *line))
            }
            Item::Directive { .. } => {}
            Item::Statement(statement) => {
                statements.push(*statement);
                directives.push(std::mem::take(&mut above));
            }
        }
    }
    let operations: Vec<_> = statements.iter().map(|statement| Operation::of(statement.text)).collect();
    let is_old = directives.iter().all(Vec::is_empty);
    let reading = Reading { file, runner, statements: &statements, operations: &operations, is_old };
    let duties: Vec<Duties> =
        directives.iter().enumerate().map(|(at, directives)| reading.duties(at, directives)).collect::<Result<_>>()?;
    let statistics = statistics::keep(&operations);
    let step = |((statement, operation), Duties { rewritten, before, after, holds })| Step {
        statement,
        operation,
        rewritten,
        before,
        after,
        holds,
    };
    Ok(Protection { steps: statements.into_iter().zip(operations).zip(duties).map(step).collect(), statistics })
}

fn same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
}

impl Reading<'_, '_> {
    fn duties(&self, at: usize, directives: &[(Directive<'_>, usize)]) -> Result<Duties> {
        let mut duties = Duties::default();
        let (mut holds, mut keeps, mut rebuild) = (self.looks_like_a_move(at), self.file.is_from_first_release(), None);
        for (directive, line) in directives {
            let argument = percent_decode_str(directive.argument).decode_utf8_lossy();
            let fits = match (directive.name, &self.operations[at]) {
                ("expect-types", _) => {
                    Definition::parse(&argument).map(|model| duties.before.push(Duty::Check(definition::types(&model))))
                }
                ("expect-clauses", _) => Definition::parse(&argument)
                    .map(|model| duties.before.push(Duty::Check(definition::unknown_clauses(&model)))),
                ("check-readers", _) => {
                    Recoded::parse(&argument).map(|recoded| duties.before.push(Duty::Check(recoded.check())))
                }
                ("transfer", Operation::Copy(_) | Operation::Update(_)) => {
                    holds = true;
                    Some(())
                }
                ("keep-triggers", Operation::DropView(_)) => {
                    keeps = true;
                    Some(())
                }
                ("rebuild", Operation::Copy(_)) => {
                    rebuild = Some(argument.to_string());
                    Definition::parse(&argument).map(drop)
                }
                _ => None,
            };
            fits.ok_or_else(|| self.misplaced(directive, *line))?;
        }
        match &self.operations[at] {
            Operation::Copy(write) if write.table.starts_with(COPY_PREFIX) => {
                self.fill_copy(at, write, rebuild.as_deref().and_then(Definition::parse), &mut duties);
            }
            Operation::Copy(write) | Operation::Update(write) if holds => self.move_values(at, write, &mut duties),
            Operation::DropView(view) => {
                if !self.is_old || keeps {
                    let query = dependents::indexes_over_view(view, &self.dropped(at));
                    duties.before.push(Duty::Reindex { table: view.clone(), query, spares_replay: self.is_old });
                }
                if keeps {
                    self.keep_triggers(at, view, &mut duties);
                }
            }
            Operation::DropIndex(index) if !self.is_old || self.file.is_from_first_release() => {
                let is_plain = |(later, statement): (&Operation<'_>, &Statement<'_>)| {
                    matches!(later, Operation::CreateIndex(name) if same(name, index))
                        && !SYNTAX.code(statement.text).any(|token| token.is("COLLATE"))
                };
                if self.operations.iter().zip(self.statements).skip(at).any(is_plain) {
                    self.check(dependents::collated_index(index), &mut duties);
                }
            }
            Operation::DropTable(table) => self.drop_table(at, table, &mut duties),
            Operation::RenameTable { table, .. } if !self.has_created(at, table) => {
                self.check(dependents::full_text_loses(&[table], None, &self.dropped(at)), &mut duties);
            }
            Operation::RenameColumn { table, column, .. } => {
                let column = dependents::one_column(column);
                self.check(dependents::full_text_loses(&[table], Some(&column), &self.dropped(at)), &mut duties);
            }
            Operation::DropColumn { table, column } if !self.has_added(at, table, column) => {
                self.lose_columns(at, table, &dependents::one_column(column), &mut duties);
            }
            _ => {}
        }
        Ok(duties)
    }

    fn misplaced(&self, directive: &Directive<'_>, line: usize) -> Error {
        let message =
            format!("{}:{line}: `dbx:{}` does not fit the statement below it", self.file.path, directive.name);
        Error::new(ErrorKind::Files, message).with_hint("put it back as dbx wrote it, or delete the line")
    }

    fn check(&self, check: Check, duties: &mut Duties) {
        duties.before.push(Duty::Check(Check { spares_replay: check.spares_replay || self.is_old, ..check }));
    }

    /// The first release wrote a seed row's UPDATE on one line, and the cascade from one as a CASE without an ELSE.
    fn looks_like_a_move(&self, at: usize) -> bool {
        let cascades = |(_, value): &(String, &str)| value.starts_with("CASE WHEN ") && !value.contains(" ELSE ");
        let text = self.statements[at].text;
        self.file.is_from_first_release()
            && match &self.operations[at] {
                Operation::Update(write) => {
                    text.contains("\nSET ") && !(text.contains("\nWHERE ") && write.values.iter().all(cascades))
                }
                Operation::Copy(write) => !self.has_created(at, &write.table),
                _ => false,
            }
    }

    fn has_created(&self, at: usize, table: &str) -> bool {
        self.operations[..at].iter().any(|earlier| matches!(earlier, Operation::CreateTable(name) if same(name, table)))
    }

    fn has_added(&self, at: usize, table: &str, column: &str) -> bool {
        let adds = |earlier: &Operation<'_>| match earlier {
            Operation::AddColumn { table: owner, column: added } => same(owner, table) && same(added, column),
            _ => false,
        };
        self.operations[..at].iter().any(adds)
    }

    /// The tables and triggers that the file goes on to drop.
    fn dropped(&self, at: usize) -> Vec<&str> {
        let names = self.operations[at..].iter().filter_map(|later| match later {
            Operation::DropTable(name) | Operation::DropTrigger(name) => Some(name.as_str()),
            _ => None,
        });
        names.collect()
    }

    fn drop_table(&self, at: usize, table: &str, duties: &mut Duties) {
        let previous = at.checked_sub(1).map_or("", |previous| self.statements[previous].text);
        if self.file.is_from_first_release() && previous.contains("FROM pragma_table_xinfo(") {
            self.check(dependents::left_on_drained(table).if_rows_in(table), duties);
        }
        // After the last, since a full-text table may be among them.
        if !self.operations[at + 1..].iter().any(|later| matches!(later, Operation::DropTable(_))) {
            let comes_back = |table: &str| {
                self.operations.iter().any(|other| match other {
                    Operation::RenameTable { to: name, .. } | Operation::CreateTable(name) => same(name, table),
                    _ => false,
                })
            };
            let gone = self.operations.iter().filter_map(|operation| match operation {
                Operation::DropTable(table) if !comes_back(table) => Some(table.as_str()),
                _ => None,
            });
            let gone: Vec<&str> = gone.collect();
            let check = (!gone.is_empty()).then(|| dependents::full_text_loses(&gone, None, &[]));
            duties.after.extend(check.map(|check| Check { spares_replay: self.is_old, ..check }));
        }
    }

    fn lose_columns(&self, at: usize, table: &str, columns: &str, duties: &mut Duties) {
        let dropped = self.dropped(at);
        self.check(dependents::full_text_loses(&[table], Some(columns), &dropped), duties);
        self.check(dependents::trigger_loses(table, columns, &dropped), duties);
    }

    fn keep_triggers(&self, at: usize, view: &str, duties: &mut Duties) {
        let later = &self.operations[at..];
        let Some(back) =
            later.iter().position(|later| matches!(later, Operation::CreateView(name) if same(name, view)))
        else {
            return;
        };
        let except = later.iter().filter_map(|later| match later {
            Operation::CreateTrigger(name) => Some(name.clone()),
            _ => None,
        });
        duties.before.push(Duty::KeepTriggers {
            view: view.to_owned(),
            except: except.collect(),
            spares_replay: self.is_old,
        });
        let checks_views = |operation: &Operation<'_>| match operation {
            Operation::RenameTable { table, .. } => !table.starts_with(COPY_PREFIX),
            _ => matches!(operation, Operation::RenameColumn { .. } | Operation::DropColumn { .. }),
        };
        if !self.runner.is_driver() && later[..back].iter().any(checks_views) {
            let dropped = later.iter().filter_map(|later| match later {
                Operation::DropView(name) => Some(name.as_str()),
                _ => None,
            });
            self.check(dependents::reads_absent_view(view, &dropped.collect::<Vec<_>>()), duties);
        }
    }

    fn move_values(&self, at: usize, write: &Write<'_>, duties: &mut Duties) {
        let text = self.statements[at].text;
        // An ON CONFLICT clause in the table's definition would skip the row, or delete another for it.
        if let [verb, next] = SYNTAX.code(text).take(2).collect::<Vec<_>>()[..]
            && !next.is("OR")
        {
            duties.rewritten = Some(format!("{} OR ABORT{}", verb.text, &text[verb.end()..]));
        }
        duties.holds = Some(write.table.clone());
        self.find_columns(at, write.values.iter().map(|(_, value)| *value), duties);
        if matches!(self.operations[at], Operation::Copy(_)) {
            return self.reindex(at, &write.table, None, duties);
        }
        let changing = || write.changing().filter(|(column, _)| !self.has_added(at, &write.table, column));
        if let Some(columns) = dependents::changing_columns(&write.table, changing()) {
            self.follow_references(&write.table, &columns, duties);
            self.reindex(at, &write.table, Some(&columns), duties);
        }
    }

    fn find_columns<'v>(&self, at: usize, values: impl Iterator<Item = &'v str>, duties: &mut Duties) {
        leniency::missing_columns(self.statements[at].text, values)
            .into_iter()
            .for_each(|check| self.check(check, duties));
    }

    fn reindex(&self, at: usize, table: &str, columns: Option<&str>, duties: &mut Duties) {
        let query = dependents::stale_indexes(table, columns, &self.dropped(at));
        duties.before.push(Duty::Reindex { table: table.to_owned(), query, spares_replay: self.is_old });
    }

    fn follow_references(&self, table: &str, columns: &str, duties: &mut Duties) {
        let (mut remade, mut written) = (Vec::new(), Vec::new());
        for operation in self.operations {
            match operation {
                Operation::CreateTable(name) | Operation::DropTable(name) => remade.push(name.as_str()),
                Operation::DropColumn { table, column } => written.push(format!("{table}.{column}")),
                Operation::Update(write) => {
                    written.extend(write.values.iter().map(|(column, _)| format!("{}.{column}", write.table)));
                }
                _ => {}
            }
        }
        written.sort_unstable();
        written.dedup();
        let written: Vec<&str> = written.iter().map(String::as_str).collect();
        self.check(dependents::reference_left_behind(table, columns, &remade, &written), duties);
    }

    fn fill_copy(&self, at: usize, write: &Write<'_>, model: Option<Definition<'_>>, duties: &mut Duties) {
        let table = &write.table[COPY_PREFIX.len()..];
        let is_about_copy = |earlier: &Operation<'_>| match earlier {
            Operation::CreateTable(name) | Operation::Copy(Write { table: name, .. }) => same(name, &write.table),
            _ => false,
        };
        let Some(previous) = self.operations[..at].iter().rposition(is_about_copy) else { return };
        if matches!(self.operations[previous], Operation::Copy(_)) {
            return self.reindex(at, table, None, duties);
        }
        let from = self.statements[at].text.rsplit_once("\nFROM ").map(|(_, from)| from);
        let copy = Definition::parse(self.statements[previous].text);
        let Some(copy) = copy.filter(|_| from == Some(&quoted(table))) else { return };

        if let Some(model) = model {
            self.check(definition::table_clauses(&model, &copy), duties);
            self.check(definition::column_clauses(&model, &copy), duties);
        } else if self.file.is_from_first_release() {
            self.check(definition::unwritten_clauses(table, &copy).if_rows_in(table), duties);
            duties.after.extend(definition::altered_text(table, write).map(|check| check.if_rows_in(table)));
        }
        self.lose_columns(at, table, &dependents::columns_missing_from(&write.table, table), duties);
        self.check(dependents::full_text_loses_its_key(table, &write.table, &self.dropped(at)), duties);
        self.find_columns(at, write.changing().map(|(_, value)| value), duties);
        self.check(dependents::relies_on_order(table, &write.table), duties);
        if let Some(key) =
            copy.rowid_column().filter(|key| write.value(key).is_some_and(|value| value.contains(&quoted(key))))
        {
            self.check(leniency::null_keys(table, key), duties);
        }
        let converted = write.changing().filter(|(column, value)| !self.holds_seed_values(at, table, column, value));
        if let Some(columns) = dependents::changing_columns(table, converted) {
            self.follow_references(table, &columns, duties);
        }
        let rowid = self.new_rowid(at, write, &copy, duties).map(|value| ("rowid", value));
        if let Some(columns) = dependents::changing_columns(table, write.changing().chain(rowid)) {
            self.reindex(at, table, Some(&columns), duties);
        }
    }

    /// A copy gives seed rows their new keys ahead of their UPDATE. That is no conversion.
    fn holds_seed_values(&self, at: usize, table: &str, column: &str, value: &str) -> bool {
        let updates = |later: &Operation<'_>| match later {
            Operation::Update(write) => same(&write.table, table) && write.value(column).is_some(),
            _ => false,
        };
        value.starts_with("CASE WHEN ") && self.operations[at..].iter().any(updates)
    }

    /// The rowid that a row has in the copy; `None` for the one that it had.
    fn new_rowid<'w>(
        &self,
        at: usize,
        write: &'w Write<'_>,
        copy: &Definition<'_>,
        duties: &mut Duties,
    ) -> Option<&'w str> {
        const UNKNOWN: &str = "NULL";
        if let Some(key) = copy.rowid_column() {
            return Some(write.value(key).unwrap_or(UNKNOWN));
        }
        if ["rowid", "_rowid_", "oid"].iter().any(|name| write.value(name).is_some() && !copy.has_column(name)) {
            return None;
        }
        let can_add = self.file.is_from_first_release() && copy.has_rowids() && !copy.has_column("_rowid_");
        if !can_add || !self.runner.is_driver() {
            return Some(UNKNOWN);
        }
        let text = self.statements[at].text;
        duties.rewritten = text.split_once(")\nSELECT ").and_then(|(head, rest)| {
            let (values, from) = rest.rsplit_once("\nFROM ")?;
            Some(format!("{head}, _rowid_)\nSELECT {values}, _rowid_\nFROM {from}"))
        });
        None
    }
}
