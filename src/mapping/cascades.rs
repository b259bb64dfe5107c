//! Finds cascade cycles, and pairs of cascade paths from one table to another.

use std::collections::HashMap;

use super::Mapper;
use super::draft::Link;
use crate::Provider;
use crate::schema::OnChange;

/// A change in the table `from` goes on to the table `to`.
struct Edge<'a> {
    from: usize,
    to: usize,
    link: &'a Link,
}

impl Mapper<'_> {
    pub fn check_cascades(&self, provider: Provider) {
        self.check_graph(provider, "on_delete", |link| link.on_delete);
        self.check_graph(provider, "on_update", |link| link.on_update);
    }

    fn check_graph(&self, provider: Provider, key: &str, action: fn(&Link) -> OnChange) {
        let links =
            self.tables.iter().enumerate().flat_map(|(to, draft)| draft.links.iter().map(move |link| (to, link)));
        let cascading = links.filter(|(_, link)| !matches!(action(link), OnChange::NoAction | OnChange::Restrict));
        let edges: Vec<Edge<'_>> = cascading.map(|(to, link)| Edge { from: link.principal.0, to, link }).collect();
        let mut live = on_loops(&edges, self.tables.len());
        let (mut outgoing, mut is_target) = (vec![Vec::new(); self.tables.len()], vec![false; self.tables.len()]);
        for (index, edge) in edges.iter().enumerate().filter(|(index, _)| live[*index]) {
            outgoing[edge.from].push(index);
            is_target[edge.to] = true;
        }
        // What a search has passed is a tree and needs no search of its own, so the tops go first.
        let mut starts: Vec<usize> = (0..self.tables.len()).filter(|table| !outgoing[*table].is_empty()).collect();
        starts.sort_by_key(|table| is_target[*table]);
        let mut searched = vec![false; self.tables.len()];
        for start in starts {
            if searched[start] || self.faults.is_full() {
                continue;
            }
            let (mut reached_by, mut waiting) = (HashMap::from([(start, None)]), vec![start]);
            while let Some(table) = waiting.pop() {
                searched[table] = true;
                for &index in &outgoing[table] {
                    let to = edges[index].to;
                    if live[index] && reached_by.contains_key(&to) {
                        self.report(provider, key, &edges, &reached_by, &edges[index]);
                        live[index] = false;
                    } else if live[index] {
                        reached_by.insert(to, Some(index));
                        waiting.push(to);
                    }
                }
            }
        }
    }

    /// `last` leads to a table that the search has reached already.
    fn report(
        &self,
        provider: Provider,
        key: &str,
        edges: &[Edge<'_>],
        reached_by: &HashMap<usize, Option<usize>>,
        last: &Edge<'_>,
    ) {
        if self.faults.is_full() {
            return;
        }
        let path_to = |table: usize| {
            let step = |table: usize| reached_by.get(&table).copied().flatten().map(|index| &edges[index]);
            let mut path: Vec<&Edge<'_>> = std::iter::successors(step(table), |edge| step(edge.from)).collect();
            path.reverse();
            path
        };
        let (first, mut second) = (path_to(last.to), path_to(last.from));
        let common = first.iter().zip(&second).take_while(|(a, b)| std::ptr::eq(**a, **b)).count();
        second.push(last);
        let (first, second) = (&first[common..], &second[common..]);
        let spell = |path: &[&Edge<'_>]| path.iter().map(|edge| describe(edge.link)).collect::<Vec<_>>().join(" then ");
        let name = |table: usize| &self.tables[table].table.name;
        let message = match first.first() {
            None => format!("{provider} refuses a cascade cycle: {} leads back to {}", spell(second), name(last.to)),
            Some(top) => {
                let (from, to) = (name(top.from), name(last.to));
                format!(
                    "{provider} refuses two cascade paths from {from} to {to}: {}, and {}",
                    spell(first),
                    spell(second)
                )
            }
        };
        let hint = format!(
            "write `{key}: no_action` or `restrict` on one of these; set_null and set_default count as cascades"
        );
        self.faults.add(last.link.place, message, hint);
    }
}

fn describe(link: &Link) -> String {
    match link.origin.last() {
        "#from" => format!("{} (its own side)", link.origin.parent()),
        "#to" | "#owner" => link.origin.parent().to_string(),
        _ => link.origin.to_string(),
    }
}

/// Which edges are left once tables with a single edge are peeled off, again and again. A forest leaves none.
fn on_loops(edges: &[Edge<'_>], tables: usize) -> Vec<bool> {
    let mut touching = vec![Vec::new(); tables];
    for (index, edge) in edges.iter().enumerate() {
        touching[edge.from].push(index);
        touching[edge.to].push(index);
    }
    let mut degrees: Vec<usize> = touching.iter().map(Vec::len).collect();
    let mut leaves: Vec<usize> = (0..tables).filter(|table| degrees[*table] == 1).collect();
    let mut live = vec![true; edges.len()];
    while let Some(leaf) = leaves.pop() {
        let Some(&index) = touching[leaf].iter().find(|index| live[**index]) else { continue };
        live[index] = false;
        for end in [edges[index].from, edges[index].to] {
            degrees[end] -= 1;
            leaves.extend((degrees[end] == 1).then_some(end));
        }
    }
    live
}
