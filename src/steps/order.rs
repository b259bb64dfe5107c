//! Sorts things after what they depend on.

use crate::schema::Schema;

/// `0..count`, each after its dependencies as far as cycles allow, and otherwise in order.
pub(super) fn dependencies_first(count: usize, dependencies: impl Fn(usize) -> Vec<usize>) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::with_capacity(count), vec![false; count]);
    for start in 0..count {
        // A stack of our own, since a chain of references can be as long as the schema.
        let mut path = Vec::new();
        let mut next = Some(start);
        loop {
            if let Some(item) = next.filter(|&item| !std::mem::replace(&mut seen[item], true)) {
                path.push((item, dependencies(item).into_iter()));
            }
            let Some((item, waiting)) = path.last_mut() else { break };
            next = waiting.next();
            if next.is_none() {
                order.push(*item);
                path.pop();
            }
        }
    }
    order
}

/// A schema's tables, principals first.
pub(super) struct TableOrder {
    pub tables: Vec<usize>,
    /// Each table's position in `tables`.
    pub rank: Vec<usize>,
}

impl TableOrder {
    pub fn new(schema: &Schema) -> Self {
        let principals = |table: usize| {
            schema.tables[table].foreign_keys.iter().filter_map(|key| schema.table_index(&key.principal)).collect()
        };
        let tables = dependencies_first(schema.tables.len(), principals);
        let mut rank = vec![0; tables.len()];
        tables.iter().enumerate().for_each(|(position, &table)| rank[table] = position);
        Self { tables, rank }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dependencies_come_first_and_cycles_end() {
        let edges = [vec![2], vec![1, 0], vec![3], vec![2]];
        assert_eq!(dependencies_first(4, |item| edges[item].clone()), [3, 2, 0, 1]);
    }

    #[test]
    fn a_long_chain_needs_no_stack() {
        let order = dependencies_first(200_000, |item| (item + 1..200_000).take(1).collect());
        assert!(order.iter().rev().is_sorted());
    }
}
