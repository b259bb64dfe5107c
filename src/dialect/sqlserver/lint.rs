//! What statements cost on SQL Server. Every ALTER TABLE holds a Sch-M lock until the commit, which even readers with
//! NOLOCK wait for; what matters is how much work is done under it.

use super::{SqlServer, catalog};
use crate::lint::{
    Action, Code, ConstraintKind, Filling, Hazard, Hold, Name, Operation, Reading, Rules, Situation, sized,
};

const NEW_COLUMN: &str = "add a new column, fill it in batches, and switch to it in a later migration";
const IN_BATCHES: &str = "change the rows in batches, outside the migration";
const QUIET_HOURS: &str = "run it when the application can wait";
const ONLINE: &str = "add WITH (ONLINE = ON) in a `-- dbx:no-transaction` migration, if your edition has it";

fn exclusive(hazard: Hazard) -> Hazard {
    hazard.holding("Sch-M", "reads and writes")
}

impl Rules for SqlServer {
    fn reading(&self) -> Reading {
        Reading {
            grammar: &sqlparser::dialect::MsSqlDialect {},
            default_schema: catalog::DEFAULT_SCHEMA,
            has_batches: true,
            volatile_functions: &["crypt_gen_random", "newid", "newsequentialid"],
            generated_types: &["rowversion", "timestamp"],
        }
    }

    fn cost(&self, operation: &Operation, situation: &Situation) -> Option<Hazard> {
        let table = &operation.table;
        let rewrite = |cause: String, safe_way| {
            exclusive(Hazard::new(Code::TableRewrite, format!("{cause} rewrites every row of {table}"), safe_way))
        };
        let scan = |what: String, safe_way| {
            exclusive(Hazard::new(Code::LongLock, format!("checking {what} reads all of {table}"), safe_way))
        };
        let build = || Hazard::new(Code::BlockingIndex, format!("builds an index over all of {table}"), ONLINE);
        Some(match &operation.action {
            Action::AddColumn { column, filling: Filling::PerRow, .. } => {
                rewrite(format!("a value of {column} for each row"), "add it without a value, and fill it in batches")
            }
            Action::AlterType { column, .. } if !situation.is_settled => {
                rewrite(format!("the new type of {column}"), NEW_COLUMN)
            }
            Action::Rewrite(command) => rewrite(command.clone(), QUIET_HOURS),
            // No check constraint spares it the work.
            Action::SetNotNull(column) => scan(format!("{column} for NULL"), QUIET_HOURS),
            Action::AddConstraint(constraint) if constraint.scans && !constraint.online => match constraint.kind {
                ConstraintKind::Key => exclusive(build()),
                kind => {
                    scan(format!("the {}", kind.noun()), "add it WITH NOCHECK, which leaves the old rows unchecked")
                }
            },
            Action::Validate(_) => scan("the constraint".to_owned(), QUIET_HOURS),
            Action::CreateIndex { online: false, .. } => build().holding("S", "writes"),
            Action::Reindex { online: false } => exclusive(build()),
            Action::Update { .. } if situation.is_by_key => return None,
            Action::Update { .. } if situation.hold > Hold::Nothing => Hazard::new(
                Code::LongLock,
                format!("goes through all of {table} while the transaction holds an earlier lock on it"),
                IN_BATCHES,
            ),
            Action::Update { .. } => Hazard::new(
                Code::LongLock,
                format!("may update any number of rows of {table}, and many row locks become one on the table"),
                IN_BATCHES,
            ),
            _ => return None,
        })
    }

    fn cost_of_copy(&self, table: &Name) -> Hazard {
        exclusive(Hazard::new(Code::TableRewrite, format!("replaces {table} by a copy"), QUIET_HOURS))
    }

    /// Only a longer varying type is stored alike, and `max` is not.
    fn is_widening(&self, from: &str, to: &str) -> bool {
        let ((was, old), (name, new)) = (sized(from), sized(to));
        let is_longer = matches!((&old[..], &new[..]), ([old], [new]) if old <= new);
        from == to || (was == name && matches!(name, "varchar" | "nvarchar" | "varbinary") && is_longer)
    }
}
