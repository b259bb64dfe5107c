//! Random histories: a random model, random rows and random edits, played up and down against what an oracle expects.
//!
//! `DBX_HISTORIES` sets how many are played on each engine, and `DBX_HISTORY_SEED` the seed of the first.

#[path = "../player/mod.rs"]
mod player;
#[path = "../support/mod.rs"]
mod support;

mod dice;
mod edits;
mod hints;
mod history;
mod model;
mod oracle;
mod plan;
mod records;
mod sql;
mod values;
mod yaml;

use std::collections::{BTreeSet, HashMap};
use std::env;

use history::History;
use plan::Plan;
use player::{Action, Applies, Case, Fault, Mode, Stage, follow_on_paper};
use support::Engine;

#[test]
fn on_sqlite() {
    play_histories(Engine::Sqlite, 40);
}

#[test]
fn on_postgres() {
    play_histories(Engine::Postgres, 10);
}

/// The edits do not know SQL Server's own rules, such as that on cascade paths, so a history may end early.
#[test]
fn sqlserver_on_paper() {
    let (first, count) = (setting("DBX_HISTORY_SEED", 0), setting("DBX_HISTORIES", 20));
    let (mut failed, mut made, mut followed) = (Vec::new(), 0, 0);
    for seed in first..first + count {
        let history = History::new(&Plan::new(seed), Engine::SqlServer);
        made += history.migrations;
        match follow_on_paper(&history.case) {
            Ok(migrations) => followed += migrations,
            Err(fault) => {
                println!("seed {seed}, {fault}\n");
                failed.push(seed);
            }
        }
    }
    println!("sqlserver: {count} histories, {followed} of {made} migrations");
    assert!(failed.is_empty(), "{} of {count} histories failed, with the seeds {failed:?}", failed.len());
    assert!(count < 20 || followed * 3 > made, "too few models are valid for SQL Server");
}

#[test]
fn histories_hold_every_kind_of_edit_and_failing_migrations() {
    let histories: Vec<_> = (0..150).map(|seed| History::new(&Plan::new(seed), Engine::Sqlite)).collect();
    let made: BTreeSet<_> = histories.iter().flat_map(|history| &history.edits).collect();
    let missing: Vec<_> = edits::KINDS.iter().map(|kind| kind.name).filter(|name| !made.contains(name)).collect();
    assert!(missing.is_empty(), "never made: {missing:?}");
    let actions = || histories.iter().flat_map(|history| &history.case.steps).map(|step| &step.action);
    assert!(actions().any(|action| matches!(action, Action::Model(change) if change.applies != Applies::Always)));
    assert!(actions().any(|action| matches!(action, Action::Goto(0, _))));
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

fn play_histories(engine: Engine, quick: u64) {
    let Some(stage) = Stage::new(engine, Mode::Update) else { return };
    let (first, count) = (setting("DBX_HISTORY_SEED", 0), setting("DBX_HISTORIES", quick));
    let mut failed = Vec::new();
    let (mut edits, mut migrations) = (0, 0);
    for seed in first..first + count {
        let history = History::new(&Plan::new(seed), engine);
        edits += history.edits.len();
        migrations += history.migrations;
        if let Err(fault) = stage.play(&history.case) {
            println!("seed {seed} on {engine}, {fault}\n");
            failed.push(seed);
        }
    }
    println!("{engine}: {count} histories, {migrations} migrations, {edits} edits");
    // Shrinking plays a history about a hundred times.
    for &seed in failed.iter().take(setting("DBX_HISTORY_SHRINK", 1) as usize) {
        let (case, fault) = shrink(&stage, seed, engine);
        println!("seed {seed}, shrunk for fixtures/cases/regressions.yaml:\n\n{case}\n{fault}\n");
    }
    assert!(failed.is_empty(), "{} of {count} histories failed, with the seeds {failed:?}", failed.len());
}

fn shrink(stage: &Stage, seed: u64, engine: Engine) -> (Case, Fault) {
    let mut verdicts = HashMap::new();
    let plan = Plan::new(seed).shrunk(|plan| {
        let case = History::new(plan, engine).case;
        *verdicts.entry(case.to_string()).or_insert_with(|| stage.play(&case).is_err())
    });
    let mut case = History::new(&plan, engine).case;
    let mut fault = stage.play(&case).expect_err("a history fails each time");
    case.steps.truncate(fault.step.map_or(usize::MAX, |step| step + 1));
    // The queries before the last step have passed.
    let last = case.steps.pop();
    case.steps.retain(|step| !matches!(step.action, Action::Query(..)));
    case.steps.extend(last);
    fault.step = fault.step.map(|_| case.steps.len() - 1);
    (case, fault)
}
