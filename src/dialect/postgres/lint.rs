//! What statements cost on PostgreSQL: the locks that they hold, and for how long.

use super::Postgres;
use crate::lint::{
    Action, Code, ConstraintKind, Filling, Hazard, Hold, Name, Operation, Reading, Rules, Situation, sized,
};

const ONLINE: &str = "write the migration with `dbx migrations add --online`";
const NEW_COLUMN: &str = "add a new column, fill it in batches, and switch to it in a later migration";
const IN_BATCHES: &str = "change the rows in batches, outside the migration";
const QUIET_HOURS: &str = "run it when the application can wait";

fn exclusive(hazard: Hazard) -> Hazard {
    hazard.holding("ACCESS EXCLUSIVE", "reads and writes")
}

impl Rules for Postgres {
    fn reading(&self) -> Reading {
        Reading {
            grammar: &sqlparser::dialect::PostgreSqlDialect {},
            default_schema: super::DEFAULT_SCHEMA,
            has_batches: false,
            volatile_functions: &[
                "clock_timestamp",
                "gen_random_bytes",
                "gen_random_uuid",
                "nextval",
                "random",
                "timeofday",
                "uuid_generate_v1",
                "uuid_generate_v1mc",
                "uuid_generate_v4",
                "uuidv4",
                "uuidv7",
            ],
            generated_types: &["serial", "bigserial", "smallserial", "serial2", "serial4", "serial8"],
        }
    }

    fn cost(&self, operation: &Operation, situation: &Situation) -> Option<Hazard> {
        let table = &operation.table;
        let rewrite = |cause: String, safe_way| {
            exclusive(Hazard::new(Code::TableRewrite, format!("{cause} rewrites {table}"), safe_way))
        };
        let scan = |what: &str| Hazard::new(Code::LongLock, format!("checking {what} reads all of {table}"), ONLINE);
        let build =
            |safe_way| Hazard::new(Code::BlockingIndex, format!("builds an index over all of {table}"), safe_way);
        let under_lock = |what: &str, safe_way| {
            Hazard::new(
                Code::LongLock,
                format!("{what} all of {table} while the transaction holds an earlier lock on it"),
                safe_way,
            )
        };
        let at_least = |lock, hazard: Hazard| {
            if situation.hold == Hold::Everyone { exclusive(hazard) } else { hazard.holding(lock, "writes") }
        };
        Some(match &operation.action {
            Action::AddColumn { column, filling: Filling::PerRow, .. } => {
                rewrite(format!("a value of {column} for each row"), "add it without a value, and fill it in batches")
            }
            Action::AlterType { column, .. } if !situation.is_settled => {
                rewrite(format!("the new type of {column}"), NEW_COLUMN)
            }
            Action::Rewrite(command) => rewrite(command.clone(), QUIET_HOURS),
            Action::SetNotNull(column) if !situation.is_settled => exclusive(scan(&format!("{column} for NULL"))),
            Action::AddConstraint(constraint) if constraint.scans => match constraint.kind {
                ConstraintKind::Key => {
                    exclusive(build("build its index CONCURRENTLY, as `dbx migrations add --online` does"))
                }
                ConstraintKind::ForeignKey => at_least("SHARE ROW EXCLUSIVE", scan("the foreign key")),
                ConstraintKind::Check => exclusive(scan("the constraint")),
            },
            Action::Validate(_) if situation.hold > Hold::Nothing => {
                under_lock("reads", "validate it in a later migration, or use `--online`")
            }
            Action::CreateIndex { online: false, .. } => at_least("SHARE", build(ONLINE)),
            Action::Reindex { online: false } => at_least("SHARE", build("use REINDEX CONCURRENTLY")),
            Action::Update { .. } if situation.is_by_key => return None,
            Action::Update { .. } if situation.hold > Hold::Nothing => under_lock("goes through", IN_BATCHES),
            Action::Update { .. } => Hazard::new(
                Code::LongLock,
                format!("may update any number of rows of {table}, each locked until the commit"),
                IN_BATCHES,
            ),
            Action::Lock { mode } => {
                let mode = ["SHARE", "SHARE ROW EXCLUSIVE", "EXCLUSIVE", "ACCESS EXCLUSIVE"]
                    .into_iter()
                    .find(|known| known == mode)?;
                Hazard::new(Code::LongLock, format!("holds {table} until the commit"), QUIET_HOURS)
                    .holding(mode, "writes")
            }
            _ => return None,
        })
    }

    fn cost_of_copy(&self, table: &Name) -> Hazard {
        Hazard::new(Code::TableRewrite, format!("replaces {table} by a copy"), QUIET_HOURS)
    }

    fn is_widening(&self, from: &str, to: &str) -> bool {
        let ((was, old), (name, new)) = (sized(from), sized(to));
        match (canonical(was), canonical(name), &old[..], &new[..]) {
            (was, name, ..) if was == name && old == new => true,
            ("text", "text", _, []) | ("numeric", "numeric", _, []) => true,
            ("text", "text", [old], [new]) => old <= new,
            ("numeric", "numeric", [old, old_scale], [new, new_scale]) => old <= new && old_scale == new_scale,
            _ => false,
        }
    }
}

/// One name for the types that are stored alike.
fn canonical(name: &str) -> &str {
    match name {
        "varchar" | "charactervarying" => "text",
        "decimal" => "numeric",
        "int" | "int4" => "integer",
        "int8" => "bigint",
        "int2" => "smallint",
        _ => name,
    }
}
