//! A history as a list of dice throws. Any part of the list is a history too, which is how a failure is shrunk.

use crate::dice::Dice;
use crate::edits::KINDS;

#[derive(Debug, Clone)]
pub struct Plan {
    pub seed: u64,
    pub rounds: Vec<Round>,
}

/// Edits, a migration, and then rows that users insert.
#[derive(Debug, Clone)]
pub struct Round {
    pub seed: u64,
    pub edits: Vec<Edit>,
    /// Whether the edits may be ones that the rows do not allow. Such a migration ends the way up.
    pub may_fail: bool,
    /// The share of spent hints that stay in the model, in percent.
    pub keeps_hints: u64,
    /// A seed for each batch of rows.
    pub rows: Vec<u64>,
}

#[derive(Debug, Clone, Copy)]
pub struct Edit {
    /// An index into `KINDS`.
    pub kind: usize,
    pub seed: u64,
    pub focus: u64,
}

impl Plan {
    pub fn new(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let last = dice.between(2, 4);
        Self { seed, rounds: (0..=last).map(|number| Round::new(number == 0, number == last, &mut dice)).collect() }
    }

    /// The smallest plan found for which `fails` still holds.
    pub fn shrunk(mut self, mut fails: impl FnMut(&Self) -> bool) -> Self {
        let mut next = 0;
        let mut has_shrunk = false;
        loop {
            match self.simplifications().into_iter().enumerate().skip(next).find(|(_, plan)| fails(plan)) {
                Some((position, plan)) => (self, next, has_shrunk) = (plan, position, true),
                None if has_shrunk => (next, has_shrunk) = (0, false),
                None => return self,
            }
        }
    }

    /// Each has one part less; the largest cuts come first.
    fn simplifications(&self) -> Vec<Self> {
        let mut plans = Vec::new();
        let mut add = |cut: &dyn Fn(&mut Vec<Round>)| {
            let mut plan = self.clone();
            cut(&mut plan.rounds);
            plans.push(plan);
        };
        for at in (1..self.rounds.len()).rev() {
            add(&|rounds| drop(rounds.remove(at)));
            add(&|rounds| {
                let earlier = rounds.remove(at - 1).edits;
                rounds[at - 1].edits.splice(..0, earlier);
            });
        }
        for size in [4, 1] {
            for (at, round) in self.rounds.iter().enumerate().rev() {
                for start in (0..(round.edits.len() + 1).saturating_sub(size)).rev().step_by(size) {
                    add(&|rounds| drop(rounds[at].edits.drain(start..start + size)));
                }
            }
        }
        for (at, round) in self.rounds.iter().enumerate() {
            (0..round.rows.len()).for_each(|batch| add(&|rounds| drop(rounds[at].rows.drain(batch..=batch))));
            if round.keeps_hints > 0 {
                add(&|rounds| rounds[at].keeps_hints = 0);
            }
        }
        plans
    }
}

impl Round {
    fn new(is_first: bool, is_last: bool, dice: &mut Dice) -> Self {
        let weighted: Vec<usize> = KINDS
            .iter()
            .enumerate()
            .flat_map(|(kind, found)| vec![kind; found.weights[usize::from(!is_first)]])
            .collect();
        let add_entity = KINDS.iter().position(|kind| kind.name == "add_entity").expect("there is such an edit");
        let (entities, others) =
            if is_first { (dice.between(1, 3), dice.between(6, 18)) } else { (0, dice.between(2, 10)) };
        let kinds: Vec<usize> =
            (0..entities + others).map(|at| if at < entities { add_entity } else { dice.one_of(&weighted) }).collect();
        let focus = dice.id();
        Self {
            seed: dice.id(),
            edits: kinds.into_iter().map(|kind| Edit { kind, seed: dice.id(), focus }).collect(),
            may_fail: is_last && dice.chance(50),
            keeps_hints: dice.one_of(&[0, 50, 100]),
            rows: (0..if is_first { 3 } else { dice.between(0, 1) }).map(|_| dice.id()).collect(),
        }
    }
}
