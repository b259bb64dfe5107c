//! What a model says beyond its schema. The differ needs it to make the next snapshot.

use super::{Hint, HintKind, ModelPath, TableName};

#[derive(Debug, Clone, Default)]
pub(crate) struct Intent {
    pub hints: Vec<WrittenHint>,
    /// The renames that follow from the written ones. The candidates for one path have the likeliest first.
    pub implied_renames: Vec<Hint>,
    /// An implied rename, and the place of a written one without which it does not follow.
    pub premises: Vec<(Hint, ModelPath)>,
    pub omissions: Vec<Omission>,
}

/// One `was`, `backfill` or `convert` in the model's text.
#[derive(Debug, Clone)]
pub(crate) struct WrittenHint {
    pub kind: HintKind,
    /// The places that it reaches: its own, or one for each use of its aspect or owned type.
    pub paths: Vec<ModelPath>,
    /// Its place in an aspect or owned type, such as `@Priced.Price`.
    pub shared: Option<ModelPath>,
}

/// The seed rows that leave a column out. The schema has them filled in, with the column's default or NULL.
#[derive(Debug, Clone)]
pub(crate) struct Omission {
    pub table: TableName,
    pub column: String,
    pub rows: Vec<usize>,
}

impl WrittenHint {
    pub fn at(&self, path: &ModelPath) -> Hint {
        Hint { path: path.clone(), kind: self.kind.clone() }
    }

    pub fn uses(&self) -> impl Iterator<Item = Hint> {
        self.paths.iter().map(|path| self.at(path))
    }
}

impl From<Hint> for WrittenHint {
    fn from(Hint { path, kind }: Hint) -> Self {
        Self { kind, paths: vec![path], shared: None }
    }
}

impl Intent {
    /// Every `was` that could act, by path. A written one comes before those that are implied.
    pub fn renames(&self) -> Vec<Hint> {
        let written = self.hints.iter().flat_map(WrittenHint::uses);
        let mut all: Vec<Hint> = written.chain(self.implied_renames.iter().cloned()).collect();
        all.retain(|hint| matches!(&hint.kind, HintKind::Was(was) if was != hint.path.last()));
        all.sort_by(|a, b| a.path.cmp(&b.path));
        all.dedup();
        all
    }
}
