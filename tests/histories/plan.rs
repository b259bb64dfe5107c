//! A history as a list of dice throws. Any part of the list is a history too, which is how a failure is shrunk.

use crate::dice::Dice;
use crate::edits::KINDS;
use crate::player::Checks;

#[derive(Debug, Clone)]
pub struct Plan {
    pub seed: u64,
    pub rounds: Vec<Round>,
    pub is_script: bool,
    pub is_online: bool,
    /// Whether the migrating role is no superuser.
    pub is_owner: bool,
    /// Each picks an odd setting for the migrating session.
    pub settings: Vec<u64>,
    pub checks: Checks,
}

/// What one run of a migration meets.
#[derive(Debug, Clone, Default)]
pub struct Company {
    /// A seed for each hand-made object.
    pub by_hand: Vec<u64>,
    /// The seed of a concurrent writer.
    pub writer: Option<u64>,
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
    /// A seed for each time that users edit seed rows.
    pub seed_edits: Vec<u64>,
    /// On the way up, and on the way down.
    pub company: [Company; 2],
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
        let rounds = (0..=last).map(|number| Round::new(number == 0, number == last, &mut dice)).collect();
        let settings = if dice.chance(50) { dice.between(1, 5) } else { 0 };
        Self {
            seed,
            rounds,
            is_script: dice.chance(20),
            is_online: dice.chance(30),
            is_owner: dice.chance(60),
            settings: (0..settings).map(|_| dice.id()).collect(),
            // They would more than double the cost of every history.
            checks: if dice.chance(25) { Checks::All } else { Checks::Cheap },
        }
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
        let mut plans =
            Vec::from_iter((self.checks == Checks::All).then(|| Self { checks: Checks::Cheap, ..self.clone() }));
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
            (0..round.seed_edits.len()).for_each(|edit| add(&|rounds| drop(rounds[at].seed_edits.drain(edit..=edit))));
            for (way, company) in round.company.iter().enumerate() {
                for object in 0..company.by_hand.len() {
                    add(&|rounds| drop(rounds[at].company[way].by_hand.drain(object..=object)));
                }
                if company.writer.is_some() {
                    add(&|rounds| rounds[at].company[way].writer = None);
                }
            }
        }
        plans.extend(self.is_script.then(|| Self { is_script: false, ..self.clone() }));
        plans.extend(self.is_online.then(|| Self { is_online: false, ..self.clone() }));
        plans.extend(self.is_owner.then(|| Self { is_owner: false, ..self.clone() }));
        for at in 0..self.settings.len() {
            plans.push(Self { settings: [&self.settings[..at], &self.settings[at + 1..]].concat(), ..self.clone() });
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
            seed_edits: (0..dice.between(0, 2)).map(|_| dice.id()).collect(),
            company: [(); 2].map(|()| Company::new(dice)),
        }
    }
}

impl Company {
    fn new(dice: &mut Dice) -> Self {
        let objects = if dice.chance(40) { dice.between(1, 4) } else { 0 };
        Self { by_hand: (0..objects).map(|_| dice.id()).collect(), writer: Some(dice.id()).filter(|_| dice.chance(10)) }
    }
}
