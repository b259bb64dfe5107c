//! What statements cost on SQLite. Every write locks the whole database and nothing can be done online, so only the
//! longest work is reported: writing a whole table anew.

use super::Sqlite;
use crate::lint::{Action, Code, Hazard, Name, Operation, Reading, Rules, Situation};

impl Rules for Sqlite {
    fn reading(&self) -> Reading {
        Reading {
            grammar: &sqlparser::dialect::SQLiteDialect {},
            default_schema: "main",
            has_batches: false,
            volatile_functions: &[],
            generated_types: &[],
        }
    }

    fn cost(&self, operation: &Operation, _situation: &Situation) -> Option<Hazard> {
        matches!(operation.action, Action::DropColumn(_)).then(|| self.cost_of_copy(&operation.table))
    }

    fn cost_of_copy(&self, table: &Name) -> Hazard {
        Hazard::new(
            Code::TableRewrite,
            format!("writes every row of {table} anew, while no one else can write to the database"),
            "run it when the application can wait, with free disk space for a second copy of the table",
        )
    }

    fn is_widening(&self, from: &str, to: &str) -> bool {
        from == to
    }
}
