//! Turns a plan into a case: the models, the rows to insert, and what every table must hold after each step.

use std::collections::{BTreeMap, BTreeSet};

use bigdecimal::ToPrimitive;

use crate::dice::{Dice, mix};
use crate::edits::{Draft, KINDS};
use crate::hints::{Hints, Intent};
use crate::model::{Entity, Id, Model};
use crate::oracle::{Data, Loss, carry, is_clear_change, is_valid, loss};
use crate::plan::{Plan, Round};
use crate::player::{Action, Added, Applies, Case, Change};
use crate::records::{add_row, grown, refers_to_itself};
use crate::sql::Sql;
use crate::support::Engine;
use crate::values::{Stop, Value, read};
use crate::yaml::model_text;

/// Above this, the next id might not fit the key's type.
const HIGHEST_PROBED_ID: i64 = 30_000;

pub struct History {
    pub case: Case,
    /// The edits that were kept.
    pub edits: Vec<&'static str>,
    pub migrations: usize,
    engine: Engine,
    /// The model at each migration, and the hints that led to it. The first is empty.
    versions: Vec<(Model, Intent)>,
    /// The hints in the model file.
    hints: Hints,
    spent_hints: BTreeSet<String>,
    freed_names: Vec<String>,
    data: Data,
    /// By key property, the highest id that an identity has ever held.
    highest_ids: BTreeMap<Id, i64>,
}

impl History {
    pub fn new(plan: &Plan, engine: Engine) -> Self {
        let mut history = Self {
            case: Case { name: format!("history-{}", plan.seed), engines: vec![engine.to_string()], ..Case::default() },
            edits: Vec::new(),
            migrations: 0,
            engine,
            versions: vec![(Model { snake_case: true, ..Model::default() }, Intent::default())],
            hints: Hints::default(),
            spent_hints: BTreeSet::new(),
            freed_names: Vec::new(),
            data: Data::default(),
            highest_ids: BTreeMap::new(),
        };
        for round in &plan.rounds {
            if history.go_up(round).is_err() {
                break;
            }
            round.rows.iter().for_each(|seed| history.insert_rows(*seed));
        }
        while history.versions.len() > 1 && history.go_down().is_ok() {}
        history
    }

    fn model(&self) -> &Model {
        &self.versions[self.versions.len() - 1].0
    }

    fn sql(&self) -> Sql<'_> {
        Sql { model: self.model(), engine: self.engine }
    }

    fn push(&mut self, actions: impl IntoIterator<Item = Action>) {
        self.case.steps.extend(actions.into_iter().map(Into::into));
    }

    fn edit(&mut self, round: &Round) -> Draft {
        let old = self.model().clone();
        let mut draft = Draft { model: old.clone(), intent: Intent::default(), freed: self.freed_names.clone() };
        for edit in &round.edits {
            let kind = &KINDS[edit.kind];
            let is_kept = |Draft { model, intent, .. }: &Draft| {
                is_valid(model)
                    && is_clear_change(&old, model, intent)
                    && Hints::needed(&old, model, intent).readings(model).is_disjoint(&self.spent_hints)
                    && carry(&old, model, intent, &self.data)
                        .err()
                        .is_none_or(|stop| stop == Stop::Fails && round.may_fail)
            };
            let attempt =
                |number| kind.apply(&draft, &mut Dice::focused(mix(edit.seed, number), edit.focus)).filter(is_kept);
            if let Some(edited) = (0..3).find_map(attempt) {
                draft = edited;
                self.edits.push(kind.name);
            }
        }
        draft
    }

    fn go_up(&mut self, round: &Round) -> Result<(), Stop> {
        let Draft { model, intent, freed } = self.edit(round);
        let (old, mut dice) = (self.model().clone(), Dice::new(round.seed));
        if model == old {
            return Ok(());
        }
        let hints = Hints::needed(&old, &model, &intent).keeping(&self.hints, &old, &model, round.keeps_hints);
        let carried = carry(&old, &model, &intent, &self.data);
        let mut change = Change { model: model_text(&model, &hints, self.engine), ..Change::default() };
        let loss = loss(&old, &model);
        if loss == Loss::Certain {
            self.push([Action::Model(Change {
                added: Added::Refused("allow-data-loss".to_owned()),
                ..change.clone()
            })]);
        }
        change.flags.extend((loss != Loss::None).then(|| "--allow-data-loss".to_owned()));
        // Edits may cancel out, or touch nothing that a database holds.
        change.added = Added::OneEvenIfEmpty;
        change.applies = outcome(&carried);
        self.push([Action::Model(change)]);
        self.migrations += 1;
        self.data = carried?;
        self.versions.push((model, intent.clone()));
        self.spent_hints.extend(hints.readings(self.model()));
        (self.hints, self.freed_names) = (hints, freed);
        if dice.chance(25) && self.hints != Hints::default() {
            self.hints = Hints::default();
            let model = model_text(self.model(), &self.hints, self.engine);
            self.push([Action::Model(Change { model, added: Added::Unchanged, ..Change::default() })]);
        }
        self.look_at_everything(&intent, round.seed);
        Ok(())
    }

    fn go_down(&mut self) -> Result<(), Stop> {
        let (new, intent) = self.versions.pop().expect("a migration is applied");
        let carried = carry(&new, self.model(), &intent.reversed(), &self.data);
        if !matches!(carried, Err(Stop::Unspecified)) {
            self.push([Action::Goto(self.versions.len() - 1, outcome(&carried))]);
        }
        self.data = carried?;
        self.look_at_everything(&intent, self.versions.len() as u64);
        Ok(())
    }

    fn insert_rows(&mut self, seed: u64) {
        let data = grown(self.model(), &self.data, seed);
        self.push(self.sql().insert_new_rows(&self.data, &data));
        self.data = data;
        for (entity, highest) in self.note_highest_ids() {
            self.push(self.sql().continue_identity(&entity, highest));
        }
    }

    fn look_at_everything(&mut self, intent: &Intent, seed: u64) {
        self.push(self.sql().expectations(&self.data));
        self.highest_ids.retain(|key, _| !intent.converts(*key));
        for (entity, highest) in self.note_highest_ids().into_iter().filter(|(_, highest)| *highest < HIGHEST_PROBED_ID)
        {
            let mut data = self.data.clone();
            let Some(id) = add_row(self.model(), &entity, &mut data, &self.data, seed) else { continue };
            let record = &data.rows[&entity.id()][&id];
            if !refers_to_itself(id, record) {
                self.push(self.sql().probe_identity(&entity, data.in_columns(self.model(), &entity, record), highest));
                self.highest_ids.insert(entity.key[0], highest + 1);
            }
        }
    }

    /// The entities that have an identity, each with the id that it must continue above.
    fn note_highest_ids(&mut self) -> Vec<(Entity, i64)> {
        let highest = |entity: &Entity| {
            let key = entity.identity()?.id;
            let ids = self.data.of(entity.id()).filter_map(|(_, record)| match read(record, key) {
                Value::Number(id) => id.to_i64(),
                _ => None,
            });
            Some((entity.clone(), ids.fold(self.highest_ids.get(&key).copied().unwrap_or(0), i64::max)))
        };
        let found: Vec<_> = self.model().entities.iter().filter_map(highest).collect();
        self.highest_ids = found.iter().map(|(entity, highest)| (entity.key[0], *highest)).collect();
        found
    }
}

fn outcome(carried: &Result<Data, Stop>) -> Applies {
    // A migration that fails on its own SQL would also leave the database as it was.
    let refusal = "^(?!.*(syntax error|no such |does not exist|already exists))";
    if carried.is_ok() { Applies::Always } else { Applies::Fails(refusal.to_owned()) }
}
