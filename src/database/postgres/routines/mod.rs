//! The SQL that runs around a file's own, for the driver and for scripts alike. Each routine is one constant statement,
//! which takes its arguments from settings of the transaction, so that a script needs to hold it only once.

use std::time::Duration;

use super::footprint::Use;
use super::{literal, settings};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Routine {
    Settings,
    TakeTables,
    ForceAgain,
    GiveWay,
}

impl Routine {
    pub fn sql(self) -> String {
        let block = match self {
            Self::Settings => return settings::for_transaction(&[]),
            Self::TakeTables => include_str!("take_tables.sql"),
            Self::ForceAgain => include_str!("force_again.sql"),
            Self::GiveWay => include_str!("give_way.sql"),
        };
        format!("DO $routine$\n{block}$routine$")
    }
}

/// The arguments of [`Routine::TakeTables`].
#[derive(Debug, Default)]
pub(super) struct Tables {
    pub uses: Vec<Use>,
    /// The file's own limit on the wait for one lock.
    pub longest_wait: Option<Duration>,
    /// Whether to take nothing unless row security has to be lifted.
    pub only_if_forced: bool,
}

impl Tables {
    /// An expression for `dbx.uses` that is enough for [`Routine::GiveWay`].
    #[cfg(feature = "cli")]
    pub fn names(&self) -> String {
        let mut names: Vec<_> = self.uses.iter().map(|used| literal(&used.name.name)).collect();
        names.dedup();
        format!("ARRAY[{}]::text[]::text", names.join(", "))
    }

    /// What follows SELECT or PERFORM.
    pub fn arguments(&self) -> String {
        let text = |value: Option<&str>| value.map_or("NULL".to_owned(), literal);
        let row = |Use { name, access, keys }: &Use| {
            let (schema, keys) =
                (text(name.schema.as_deref()), text(keys.as_ref().map(ToString::to_string).as_deref()));
            format!("\n    [{schema}, {}, '{access}', {keys}]", literal(&name.name))
        };
        format!(
            "set_config('dbx.longest_wait', '{}', true), set_config('dbx.only_if_forced', '{}', true), \
             set_config('dbx.uses', ARRAY[{}]::text[]::text, true)",
            self.longest_wait.map(|wait| wait.as_millis().min(60_000).to_string()).unwrap_or_default(),
            self.only_if_forced,
            self.uses.iter().map(row).collect::<Vec<_>>().join(","),
        )
    }
}
