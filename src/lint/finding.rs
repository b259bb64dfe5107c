//! What the lint reports.

use std::fmt;

/// The kind of a finding. Its name stands in users' files, so it never changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Code {
    DataLoss,
    MayFail,
    BreakingRename,
    BreakingDrop,
    TableRewrite,
    LongLock,
    BlockingIndex,
}

impl Code {
    pub const ALL: [Self; 7] = [
        Self::DataLoss,
        Self::MayFail,
        Self::BreakingRename,
        Self::BreakingDrop,
        Self::TableRewrite,
        Self::LongLock,
        Self::BlockingIndex,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::DataLoss => "data-loss",
            Self::MayFail => "may-fail",
            Self::BreakingRename => "breaking-rename",
            Self::BreakingDrop => "breaking-drop",
            Self::TableRewrite => "table-rewrite",
            Self::LongLock => "long-lock",
            Self::BlockingIndex => "blocking-index",
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Hazard {
    pub code: Code,
    pub reason: String,
    pub safe_way: &'static str,
    /// The table lock that is held meanwhile, by the engine's name for it.
    pub lock: Option<&'static str>,
}

impl Hazard {
    pub fn new(code: Code, reason: impl Into<String>, safe_way: &'static str) -> Self {
        Self { code, reason: reason.into(), safe_way, lock: None }
    }

    /// Names the lock, and says whom it keeps waiting.
    pub fn holding(self, lock: &'static str, blocked: &str) -> Self {
        Self { reason: format!("{}, while its {lock} lock blocks {blocked}", self.reason), lock: Some(lock), ..self }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Finding {
    pub line: usize,
    pub hazard: Hazard,
}
