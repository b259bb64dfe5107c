//! What is sent for a file: its statements, and the SQL that stands for its directives.

use std::borrow::Cow;

use super::protect::{self, Block, Protection, RemadeConstraint, Transfer};
use crate::database::{Item, Statement};
use crate::migrations::SqlFile;
use crate::{Error, ErrorKind, Result};

/// Marks the next statement as one by which dbx moves, fills in or recodes values.
const TRANSFER: &str = "transfer";

#[cfg_attr(not(any(feature = "postgres", feature = "cli")), expect(dead_code, reason = "nothing runs a file"))]
pub(super) struct Command<'a> {
    pub sql: Cow<'a, str>,
    /// Where it stands in the file. For a directive that is its comment, and for what dbx adds it is empty.
    pub source: Statement<'a>,
    /// Whether it is dbx's own, and no statement of the file.
    pub is_directive: bool,
    /// What `sql` was made from, unless that is the statement as it stands.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only a script reads it"))]
    pub block: Option<Block>,
}

#[cfg(any(feature = "postgres", feature = "cli"))]
impl Command<'_> {
    /// `Some(true)` if it opens a transaction, `Some(false)` if it ends one.
    pub fn transaction_control(&self) -> Option<bool> {
        use crate::database::statements::{HEAD_TOKENS, transaction_control};
        transaction_control(&super::SYNTAX.code(&self.sql).take(HEAD_TOKENS).collect::<Vec<_>>())
    }
}

/// Whether the directive runs anything.
pub(super) fn acts(name: &str) -> bool {
    name == TRANSFER || Protection::is_named(name)
}

pub(super) fn commands<'a>(file: &'a SqlFile, items: &[Item<'a>]) -> Result<Vec<Command<'a>>> {
    let mut all = Vec::new();
    for part in items.chunk_by(|_, next| next.part().is_none() && !next.starts_migration()) {
        let in_transaction = file.in_transaction() || part[0].part() == Some(true);
        all.append(&mut Transaction { file, in_transaction, commands: Vec::new(), remade: Vec::new() }.read(part)?);
    }
    Ok(all)
}

struct Transaction<'a> {
    file: &'a SqlFile,
    in_transaction: bool,
    commands: Vec<Command<'a>>,
    remade: Vec<RemadeConstraint>,
}

impl<'a> Transaction<'a> {
    fn read(mut self, items: &[Item<'a>]) -> Result<Vec<Command<'a>>> {
        let infers = self.file.is_from_first_release() && self.in_transaction;
        let (mut transfer, mut first_queued) = (None, None);
        for (index, item) in items.iter().enumerate() {
            let source = item.source(self.file);
            let mut later = items[index + 1..].iter().filter_map(Item::statement).map(|statement| statement.text);
            let protection = match *item {
                Item::Directive { directive, .. } if !acts(directive.name) => continue,
                Item::Directive { .. } if !self.in_transaction => {
                    return Err(self.refusal(source, "this line works only in a transaction").with_hint(
                        "put it and its statements below a `-- dbx:part`, or remove `-- dbx:no-transaction`",
                    ));
                }
                Item::Directive { directive, .. } if directive.name == TRANSFER => {
                    transfer = Some(later.next().and_then(Transfer::read).ok_or_else(|| {
                        self.refusal(source, "`dbx:transfer` must stand above a plain UPDATE or INSERT … SELECT")
                            .with_hint("delete the line to run the statement as it is, with the application's triggers")
                    })?);
                    continue;
                }
                Item::Directive { directive, .. } => Protection::read(directive)
                    .map_err(|cause| cause.map_message(|why| format!("{}:{}: {why}", self.file.path, source.line)))?,
                Item::Statement(statement) => infers.then(|| Protection::infer(statement.text, later)).flatten(),
            };
            if let Some(protection) = protection {
                let place = if item.statement().is_some() { before(source) } else { source };
                first_queued = first_queued.or(protection.block.queues().then_some(source.line));
                self.own(protection.block, place);
                self.remade.extend(protection.remade);
            }
            if let Item::Statement(statement) = *item {
                let inferred = || infers.then(|| Transfer::infer(statement.text)).flatten();
                self.statement(statement, transfer.take().or_else(inferred));
            }
        }
        if let (Some(line), Some(last)) = (first_queued, self.commands.last()) {
            self.own(protect::closing(!infers), Statement { line, ..after(last.source) });
        }
        Ok(self.commands)
    }

    fn statement(&mut self, source: Statement<'a>, transfer: Option<Transfer<'_>>) {
        transfer.iter().for_each(|transfer| self.own(transfer.before(), before(source)));
        let block = self.remade.iter().find_map(|constraint| constraint.keeping_validity(source.text));
        let sql = block.as_ref().map_or(source.text.into(), |block| block.sql().into());
        self.commands.push(Command { sql, source, is_directive: false, block });
        transfer.iter().for_each(|transfer| self.own(transfer.after(), after(source)));
    }

    fn own(&mut self, block: Block, source: Statement<'a>) {
        self.commands.push(Command { sql: block.sql().into(), source, is_directive: true, block: Some(block) });
    }

    fn refusal(&self, source: Statement<'_>, problem: &str) -> Error {
        Error::new(ErrorKind::Files, format!("{}:{}: {problem}", self.file.path, source.line))
    }
}

fn before(source: Statement<'_>) -> Statement<'_> {
    Statement { text: "", ..source }
}

fn after(source: Statement<'_>) -> Statement<'_> {
    Statement { text: "", start: source.end(), line: source.line }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::database::Backend;

    fn refusal(text: &str) -> String {
        super::super::Postgres.split(&SqlFile::new("up.sql", text.to_owned())).unwrap_err().message().to_owned()
    }

    #[test]
    fn a_directive_that_cannot_be_carried_out_is_refused_with_its_line() {
        assert_eq!(refusal("\n-- dbx:keep TYPE \"a\""), "up.sql:2: cannot read this `dbx:keep` line");
        assert_eq!(
            refusal("-- dbx:expect-type a.b int; DROP TABLE a"),
            "up.sql:1: cannot read this `dbx:expect-type` line"
        );
        assert!(refusal("-- dbx:transfer\nDELETE FROM a;").starts_with("up.sql:1: `dbx:transfer` must stand above"));
        assert!(refusal("-- dbx:no-transaction\n-- dbx:restore\nSELECT 1;").contains("only in a transaction"));
    }
}
