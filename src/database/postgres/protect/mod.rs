//! The `-- dbx:` lines that need the live catalog, as SQL.

use crate::Result;
use crate::migrations::Directive;

/// The one statement that carries out the directive. `None` for a directive that runs nothing.
pub(super) fn expand(_directive: Directive<'_>) -> Result<Option<String>> {
    Ok(None)
}
