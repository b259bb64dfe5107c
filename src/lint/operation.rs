//! What a statement does to a table, in no engine's spelling.

/// A name as the engine compares it, and as people know it.
#[derive(Debug, Clone)]
pub(crate) struct Name {
    pub key: String,
    pub shown: String,
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.shown)
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Operation {
    /// Where its statement starts.
    pub line: usize,
    pub table: Name,
    pub action: Action,
}

#[derive(Debug, Clone)]
pub(crate) enum Action {
    CreateTable {
        columns: Vec<Name>,
    },
    DropTable,
    RenameTable {
        to: Name,
    },
    /// Renames a table, or something else such as a constraint.
    RenameObject {
        to: Name,
    },
    CreateView,
    DropView,
    AddColumn {
        column: Name,
        required: bool,
        filling: Filling,
    },
    DropColumn(Name),
    RenameColumn {
        from: Name,
        to: Name,
    },
    /// `to` is in lower case, without spaces.
    AlterType {
        column: Name,
        to: String,
        computes: bool,
    },
    SetNotNull(Name),
    AddConstraint(Constraint),
    Validate(Name),
    CreateIndex {
        unique: bool,
        columns: Vec<Name>,
        online: bool,
    },
    Reindex {
        online: bool,
    },
    /// Any other ALTER TABLE.
    Alter,
    /// A command whose purpose is to write the table anew.
    Rewrite(String),
    /// In upper case.
    Lock {
        mode: String,
    },
    /// `by` is the column that the filter compares with given values, if that is how it starts.
    Update {
        by: Option<Name>,
    },
    Delete {
        by: Option<Name>,
    },
    Truncate,
    /// A query goes through it.
    Read,
    /// An INSERT from a query over `source`.
    CopyFrom {
        source: Name,
    },
}

/// Whom a transaction keeps from a table until it ends.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Hold {
    #[default]
    Nothing,
    Writers,
    Everyone,
}

impl Action {
    pub fn hold(&self) -> Hold {
        match self {
            // An explicit lock is a finding by itself, unless it opens its transaction.
            Self::Validate(_)
            | Self::Update { .. }
            | Self::Delete { .. }
            | Self::CopyFrom { .. }
            | Self::Read
            | Self::Lock { .. } => Hold::Nothing,
            Self::CreateIndex { .. } | Self::Reindex { .. } => Hold::Writers,
            Self::AddConstraint(constraint) if constraint.kind == ConstraintKind::ForeignKey => Hold::Writers,
            _ => Hold::Everyone,
        }
    }
}

/// What existing rows get in a new column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Filling {
    Null,
    /// One value for all rows.
    Constant,
    /// A value of its own for each row, which has to be stored.
    PerRow,
    /// A value that is computed when it is read.
    Virtual,
}

#[derive(Debug, Clone)]
pub(crate) struct Constraint {
    pub name: Option<Name>,
    pub kind: ConstraintKind,
    /// For a check, the column if all that it says is that this is not NULL.
    pub columns: Vec<Name>,
    /// Whether the statement reads the existing rows: not with NOT VALID, NOCHECK or USING INDEX.
    pub scans: bool,
    pub online: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ConstraintKind {
    Key,
    ForeignKey,
    Check,
}

impl ConstraintKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Key => "key",
            Self::ForeignKey => "foreign key",
            Self::Check => "check",
        }
    }
}
