//! Turns a plan into a case: the models, the rows to insert, and what every table must hold after each step.

use std::collections::{BTreeMap, BTreeSet};

use bigdecimal::ToPrimitive;

use crate::by_hand::Site;
use crate::dice::{Dice, mix};
use crate::edits::{Draft, KINDS};
use crate::hints::{Hints, Intent};
use crate::model::{Entity, Id, Model};
use crate::oracle::{Data, Halt, Loss, carry, is_clear_change, is_valid, loss, message, outline};
use crate::plan::{Company, Plan, Round};
use crate::player::{Action, Added, Applies, Case, Change, Checks, Mode};
use crate::records::{add_row, grown, refers_to_itself, with_edited_seeds};
use crate::sql::Sql;
use crate::support::Engine;
use crate::values::{Value, read};
use crate::yaml::model_text;
use crate::{csv, session, writer};

/// Above this, the next id might not fit the key's type.
const HIGHEST_PROBED_ID: i64 = 30_000;

pub struct History {
    pub case: Case,
    /// The edits that were kept.
    pub edits: Vec<&'static str>,
    pub migrations: usize,
    pub mode: Mode,
    pub checks: Checks,
    engine: Engine,
    is_online: bool,
    /// The model at each migration, the hints that led to it, and what its down meets. The first is empty.
    versions: Vec<(Model, Intent, Company)>,
    /// Every migration that was added, also one that failed: its model and hints. The first model is empty.
    ladder: Vec<(Model, Intent)>,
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
        let mode = if plan.is_script { Mode::Script } else { Mode::Update };
        let empty = Model { snake_case: true, ..Model::default() };
        let mut history = Self {
            case: Case {
                name: format!("history-{}", plan.seed),
                engines: vec![engine.to_string()],
                modes: vec![mode.to_string()],
                migrator: session::migrator(plan, engine),
                steps: Vec::new(),
            },
            mode,
            checks: plan.checks,
            is_online: plan.is_online && engine == Engine::Postgres,
            edits: Vec::new(),
            migrations: 0,
            engine,
            versions: vec![(empty.clone(), Intent::default(), Company::default())],
            ladder: vec![(empty, Intent::default())],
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
            for seed in &round.rows {
                let writes = history.write(grown(history.model(), &history.data, *seed));
                history.commit(&writes);
            }
            for seed in &round.seed_edits {
                let writes = history.write(with_edited_seeds(history.model(), &history.data, *seed));
                history.commit(&writes);
            }
        }
        while history.versions.len() > 1 && history.go_down().is_ok() {}
        if history.checks == Checks::All && history.play_on_seeds().is_err() {
            history.checks = Checks::WithRows;
        }
        history
    }

    /// All the way up and down with seed rows alone. What a hint writes where they leave a value out may stop that.
    fn play_on_seeds(&self) -> Result<Data, Halt> {
        let steps = || self.ladder.array_windows();
        let top =
            steps().try_fold(Data::default(), |data, [(old, _), (new, intent)]| carry(old, new, intent, &data))?;
        steps().rev().try_fold(top, |data, [(old, _), (new, intent)]| carry(new, old, &intent.reversed(), &data))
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
                    && {
                        let hints = Hints::needed(&old, model, intent);
                        hints.suit_aspects(model) && hints.readings(model).is_disjoint(&self.spent_hints)
                    }
                    && carry(&old, model, intent, &self.data)
                        .err()
                        .is_none_or(|halt| halt != Halt::Unspecified && round.may_fail)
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

    fn change(&self, model: &Model, hints: &Hints) -> Change {
        let files = model.entities.iter().filter_map(|entity| csv::file(model, entity)).collect();
        Change { model: model_text(model, hints, self.engine), files, ..Change::default() }
    }

    fn go_up(&mut self, round: &Round) -> Result<(), Halt> {
        let [company, on_the_way_down] = &round.company;
        let writes = self.write_meanwhile(company);
        let Draft { model, intent, freed } = self.edit(round);
        let (old, mut dice) = (self.model().clone(), Dice::new(round.seed));
        if model == old {
            self.commit(&writes);
            return Ok(());
        }
        let spent = if dice.chance(40) { self.hints.clone().respaced(&mut dice) } else { self.hints.clone() };
        let hints = Hints::needed(&old, &model, &intent).keeping(&spent, &old, &model, round.keeps_hints);
        let carried = carry(&old, &model, &intent, &self.data);
        self.ladder.push((model.clone(), intent.clone()));
        let mut change = self.change(&model, &hints);
        let loss = loss(&old, &model);
        if loss == Loss::Certain {
            self.push([Action::Model(Change {
                added: Added::Refused("allow-data-loss".to_owned()),
                ..change.clone()
            })]);
        }
        change.flags.extend((loss != Loss::None).then(|| "--allow-data-loss".to_owned()));
        change.flags.extend(self.is_online.then(|| "--online".to_owned()));
        // Edits may cancel out, or touch nothing that a database holds.
        change.added = Added::OneEvenIfEmpty;
        change.applies = outcome(&old, &model, &carried);
        self.migrations += 1;
        self.migrate(Action::Model(change), company, &writes, (&model, &intent), carried)?;
        self.versions.push((model, intent.clone(), on_the_way_down.clone()));
        self.spent_hints.extend(hints.readings(self.model()));
        (self.hints, self.freed_names) = (hints, freed);
        let tidied = match dice.between(0, 4) {
            0 => Hints::default(),
            1 => self.hints.clone().respaced(&mut dice),
            _ => self.hints.clone(),
        };
        if tidied != self.hints {
            self.push([Action::Model(Change { added: Added::Unchanged, ..self.change(self.model(), &tidied) })]);
            self.hints = tidied;
        }
        self.look_at_everything(&intent, round.seed);
        Ok(())
    }

    fn go_down(&mut self) -> Result<(), Halt> {
        let position = self.versions.len() - 2;
        let ((earlier, ..), (_, intent, company)) =
            (self.versions[position].clone(), self.versions[position + 1].clone());
        let writes = self.write_meanwhile(&company);
        let reversed = intent.reversed();
        let carried = carry(self.model(), &earlier, &reversed, &self.data);
        if matches!(carried, Err(Halt::Unspecified)) {
            return Err(Halt::Unspecified);
        }
        let step = Action::Goto(position, outcome(self.model(), &earlier, &carried));
        self.migrate(step, &company, &writes, (&earlier, &reversed), carried)?;
        self.versions.pop();
        self.look_at_everything(&intent, self.versions.len() as u64);
        Ok(())
    }

    /// Adds the step that migrates, after those for what it meets.
    fn migrate(
        &mut self,
        step: Action,
        company: &Company,
        writes: &[String],
        (new, intent): (&Model, &Intent),
        carried: Result<Data, Halt>,
    ) -> Result<(), Halt> {
        let (old, new) = (self.sql(), Sql { model: new, engine: self.engine });
        let writer =
            company.writer.filter(|_| !writes.is_empty()).map(|seed| writer::around(writes, &old, new.model, seed));
        let (before, after) = (&self.data, carried.as_ref().ok());
        let site = Site { old, new, intent, before, after, mode: self.mode, has_writer: writer.is_some() };
        let objects = site.objects(&company.by_hand);
        self.push(objects.into_iter().map(Action::ByHand).chain(writer.map(Action::Meanwhile)).chain([step]));
        if carried.is_err() {
            self.push(self.sql().expectations(&self.data));
        }
        self.data = carried?;
        Ok(())
    }

    /// The statements of a concurrent writer. They count as made before the migration, which must wait for them.
    fn write_meanwhile(&mut self, company: &Company) -> Vec<String> {
        let Some(seed) = company.writer else { return Vec::new() };
        self.write(grown(self.model(), &with_edited_seeds(self.model(), &self.data, seed), seed))
    }

    /// The statements that give the database these rows.
    fn write(&mut self, data: Data) -> Vec<String> {
        let mut writes = self.sql().writes(&self.data, &data);
        self.data = data;
        for (entity, highest) in self.note_highest_ids() {
            writes.extend(self.sql().continue_identity(&entity, highest));
        }
        writes
    }

    fn commit(&mut self, writes: &[String]) {
        self.push((!writes.is_empty()).then(|| Action::Sql(format!("BEGIN;\n{};\nCOMMIT\n", writes.join(";\n")))));
    }

    fn look_at_everything(&mut self, intent: &Intent, seed: u64) {
        self.push(outline(self.model(), self.engine).map(Action::Outline));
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

fn outcome(old: &Model, new: &Model, carried: &Result<Data, Halt>) -> Applies {
    match carried {
        Err(Halt::Fails(causes)) => Applies::Fails(message(old, new, causes)),
        _ => Applies::Always,
    }
}
