//! Which migrations each one was written on. Its `follows` holds only their digest, so they are found by trying.

use std::collections::HashMap;

use super::history::Entry;
use super::manifest::{Lineage, THIS_DBX};
use crate::migrations::MigrationId;

/// Beyond whole branches, any choice among this many of the latest migrations is tried.
const WINDOW: usize = 10;

/// How the migrations before one differ from those that it was written on, by their positions.
pub(super) struct Base {
    /// Those that a merge or a move has put before it.
    pub unseen: Vec<usize>,
    /// Those that have moved behind it.
    pub displaced: Vec<usize>,
    /// An earlier dbx has written a further migration on all of these, so they are a history that it had accepted.
    pub is_past: bool,
}

/// The base of each of `entries`, some of which may be about to move from where their folders are.
pub(super) fn bases(entries: &[Entry]) -> Vec<Base> {
    let mut stored: Vec<usize> = (0..entries.len()).collect();
    stored.sort_by_key(|&index| entries[index].folder.file_name());
    let mut rank = vec![0; entries.len()];
    stored.iter().enumerate().for_each(|(position, &index)| rank[index] = position);
    let in_order: Vec<&Entry> = stored.iter().map(|&index| &entries[index]).collect();
    let missed = missed(&in_order);
    let past = in_order.iter().zip(&missed).rposition(|(entry, missed)| {
        entry.manifest.header.dbx != THIS_DBX && missed.as_ref().is_some_and(Vec::is_empty)
    });
    let base = |index: usize| {
        let missed = missed[rank[index]].as_deref().unwrap_or_default();
        let was_seen = |other: &usize| rank[*other] < rank[index] && !missed.contains(&rank[*other]);
        Base {
            unseen: (0..index).filter(|other| !was_seen(other)).collect(),
            displaced: (index + 1..entries.len()).filter(was_seen).collect(),
            is_past: rank[index] == index && past.is_some_and(|past| index < past),
        }
    };
    (0..entries.len()).map(base).collect()
}

/// The migrations before `end`, but for `missed`.
#[derive(Clone, Default)]
struct Branch {
    lineage: Lineage,
    end: usize,
    missed: Vec<usize>,
}

impl Branch {
    fn missed_before(&self, position: usize) -> Vec<usize> {
        self.missed.iter().copied().chain(self.end..position).collect()
    }

    fn then(&self, position: usize, id: &MigrationId) -> Self {
        let mut lineage = self.lineage.clone();
        lineage.push(id);
        Self { lineage, end: position + 1, missed: self.missed_before(position) }
    }

    /// The way on through some of `ids` whose digest is `follows`.
    fn search(&self, ids: &[MigrationId], follows: &str) -> Option<Self> {
        if self.lineage.digest() == follows {
            return Some(self.clone());
        }
        (self.end..ids.len()).find_map(|next| self.then(next, &ids[next]).search(ids, follows))
    }
}

/// For each of `entries`, the earlier ones that it was not written on, where that can be found out.
fn missed(entries: &[&Entry]) -> Vec<Option<Vec<usize>>> {
    let stored_id = |entry: &&Entry| {
        let name = entry.folder.file_name().and_then(|name| MigrationId::parse(name.to_str()?));
        name.unwrap_or_else(|| entry.id.clone())
    };
    let ids: Vec<MigrationId> = entries.iter().map(stored_id).collect();
    // By position, all the migrations before it: as they are, and with a squash's originals in its place.
    let mut trunks = vec![vec![Branch::default()]];
    let mut tips = HashMap::from([(Lineage::default().digest(), Branch::default())]);
    let mut found = Vec::new();
    for (position, (entry, id)) in entries.iter().zip(&ids).enumerate() {
        let header = &entry.manifest.header;
        let search = || {
            let starts = trunks[position.saturating_sub(WINDOW).max(position.min(1))].iter();
            starts
                .filter(|_| !header.follows.is_empty())
                .find_map(|start| start.search(&ids[..position], &header.follows))
        };
        let branch = tips.get(&header.follows).cloned().or_else(search);
        found.push(branch.as_ref().map(|branch| branch.missed_before(position)));

        let mut next: Vec<Branch> = trunks[position].iter().map(|trunk| trunk.then(position, id)).collect();
        if position == 0 && !header.replaces.is_empty() {
            next.push(Branch { lineage: Lineage::of(&header.replaces), end: 1, missed: Vec::new() });
        }
        let grown = next.iter().cloned().chain(branch.map(|branch| branch.then(position, id)));
        tips.extend(grown.map(|tip| (tip.lineage.digest(), tip)));
        trunks.push(next);
    }
    found
}
