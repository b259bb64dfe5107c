//! The one error type.

use std::fmt;

use super::driver;

/// The result of anything that a repository does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a repository failed.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The row has changed since it was read.
    Conflict {
        /// The entity's name in the model.
        entity: &'static str,
    },
    /// There is no such row, or it is deleted or another tenant's.
    NotFound {
        /// The entity's name in the model.
        entity: &'static str,
    },
    /// Another row has the same key or unique value.
    UniqueViolation {
        /// The engine's words, which name the constraint or its columns.
        message: String,
    },
    /// A row that is referred to is missing, or a row that was to go is still referred to.
    ForeignKeyViolation {
        /// The engine's words.
        message: String,
    },
    /// The stored state cannot become the new one.
    Transition {
        /// The property's path in the model.
        property: &'static str,
        /// The stored member.
        from: &'static str,
        /// The member that was refused.
        to: &'static str,
    },
    /// A stored value does not fit its field, or a field does not fit its column.
    Value {
        /// The property's path in the model.
        property: &'static str,
        /// What is wrong with the value.
        problem: String,
    },
    /// The call cannot work as it was made.
    Usage {
        /// Why not.
        message: String,
    },
    /// Any other error of the driver.
    Database(driver::Error),
}

impl Error {
    pub(super) fn usage(message: impl Into<String>) -> Self {
        Self::Usage {
            message: message.into(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Conflict { entity } => write!(f, "the {entity} has changed since it was read"),
            Self::NotFound { entity } => write!(f, "there is no such {entity}"),
            Self::UniqueViolation { message } => f.write_str(message),
            Self::ForeignKeyViolation { message } => f.write_str(message),
            Self::Transition { property, from, to } => {
                write!(f, "{property} cannot go from {from} to {to}")
            }
            Self::Value { property, problem } => write!(f, "{property}: {problem}"),
            Self::Usage { message } => f.write_str(message),
            Self::Database(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        match self {
            Self::Database(error) => error.source(),
            _ => None,
        }
    }
}

pub enum Violation {
    Unique,
    ForeignKey,
}

impl From<driver::Error> for Error {
    fn from(error: driver::Error) -> Self {
        match driver::violation(&error) {
            Some((Violation::Unique, message)) => Self::UniqueViolation { message },
            Some((Violation::ForeignKey, message)) => Self::ForeignKeyViolation { message },
            None => Self::Database(error),
        }
    }
}
