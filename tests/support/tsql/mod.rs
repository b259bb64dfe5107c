//! A SQL Server on paper: it follows T-SQL over a catalog, and refuses what the engine's documentation says it would.
//!
//! It holds no rows, shares no code with dbx, and knows only the kinds of statement that dbx writes: any other is an
//! error. It is stricter than the engine in one way: nothing at all may depend on a column that is altered.

mod alter;
mod batch;
mod catalog;
mod create;
mod procedures;
mod queries;
mod tokens;

pub use catalog::Server;
pub use tokens::{Kind, Token, batches, tokens};

/// An error starts with the number that SQL Server gives it, where it has one.
type Verdict<T = ()> = Result<T, String>;

fn refuse_if(holds: bool, problem: impl FnOnce() -> String) -> Verdict {
    if holds { Err(problem()) } else { Ok(()) }
}
