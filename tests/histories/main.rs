//! Random histories: a random model, random rows and random edits, played up and down against what an oracle expects.
//!
//! `DBX_HISTORIES` sets how many are played on each engine, and `DBX_HISTORY_SEED` the seed of the first.

#[path = "../player/mod.rs"]
mod player;
#[path = "../support/mod.rs"]
mod support;

mod by_hand;
mod csv;
mod dice;
mod edits;
mod harness;
mod hints;
mod history;
mod model;
mod oracle;
mod plan;
mod records;
mod session;
mod sql;
mod values;
mod writer;
mod yaml;

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicU64, Ordering};
use std::{env, thread};

use history::History;
use plan::Plan;
use player::{Action, Case, Checks, Fault, Mode, Stage, follow_on_paper};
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
fn histories_hold_every_kind_of_edit_object_and_failure() {
    let engines = [Engine::Sqlite, Engine::Postgres];
    let histories: Vec<_> = (0..200).map(|seed| History::new(&Plan::new(seed), engines[seed as usize % 2])).collect();
    let made: BTreeSet<_> = histories.iter().flat_map(|history| &history.edits).collect();
    let missing: Vec<_> = edits::KINDS.iter().map(|kind| kind.name).filter(|name| !made.contains(name)).collect();
    assert!(missing.is_empty(), "never made: {missing:?}");
    let with = |checks: Checks| histories.iter().filter(|history| history.checks == checks).count();
    assert!(with(Checks::All) > 3 * with(Checks::WithRows), "too few histories get the round on an empty database");
    let text: String = histories.iter().map(|history| history.case.to_string()).collect();
    let steps =
        ["fails: ", "goto: 0", "meanwhile: ", "role: owner", "settings: ", "--online", "[script]", "csv: ", "UPDATE "];
    let objects = by_hand::KINDS.iter().map(|(name, _)| format!("by_hand_{name}"));
    let missing: Vec<_> = objects.chain(steps.map(str::to_owned)).filter(|sign| !text.contains(sign)).collect();
    assert!(missing.is_empty(), "never written: {missing:?}");
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

fn play_histories(engine: Engine, quick: u64) {
    if !engine.is_available() || !engine.has_shell() {
        return;
    }
    let stage = || Stage::new(engine, Mode::Update).expect("the engine is available");
    let (first, count) = (setting("DBX_HISTORY_SEED", 0), setting("DBX_HISTORIES", quick));
    let (next, edits, migrations) = (AtomicU64::new(first), AtomicU64::new(0), AtomicU64::new(0));
    let play_some = || {
        let (stage, mut failed) = (stage(), Vec::new());
        for seed in
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|seed| *seed < first + count)
        {
            let history = History::new(&Plan::new(seed), engine);
            edits.fetch_add(history.edits.len() as u64, Ordering::Relaxed);
            migrations.fetch_add(history.migrations as u64, Ordering::Relaxed);
            if let Err(fault) = stage.play_in(history.mode, history.checks, &history.case) {
                println!("seed {seed} on {engine}, {fault}\n");
                failed.push(seed);
            }
        }
        failed
    };
    // More than the cores, since a history also waits: for a writer, a lock or the server.
    let jobs = setting("DBX_HISTORY_JOBS", thread::available_parallelism().map_or(1, usize::from) as u64 + 1);
    let mut failed: Vec<u64> = thread::scope(|scope| {
        let players: Vec<_> = (0..jobs.min(count.div_ceil(5))).map(|_| scope.spawn(play_some)).collect();
        players.into_iter().flat_map(|player| player.join().expect("no history panics")).collect()
    });
    failed.sort_unstable();
    println!("{engine}: {count} histories, {} migrations, {} edits", migrations.into_inner(), edits.into_inner());
    // Shrinking plays a history about a hundred times.
    for &seed in failed.iter().take(setting("DBX_HISTORY_SHRINK", 1) as usize) {
        match shrink(&stage(), seed, engine) {
            Some((case, fault)) => {
                println!("seed {seed}, shrunk for fixtures/cases/regressions.yaml:\n\n{case}\n{fault}\n")
            }
            None => println!("seed {seed} does not fail each time\n"),
        }
    }
    assert!(failed.is_empty(), "{} of {count} histories failed, with the seeds {failed:?}", failed.len());
}

fn shrink(stage: &Stage, seed: u64, engine: Engine) -> Option<(Case, Fault)> {
    let play = |history: &History| stage.play_in(history.mode, history.checks, &history.case).err();
    let mut verdicts = HashMap::new();
    let plan = Plan::new(seed).shrunk(|plan| {
        let history = History::new(plan, engine);
        *verdicts.entry(format!("{:?} {}", history.checks, history.case)).or_insert_with(|| play(&history).is_some())
    });
    let history = History::new(&plan, engine);
    let (mut fault, mut case) = (play(&history)?, history.case);
    case.steps.truncate(fault.step.map_or(usize::MAX, |step| step + 1));
    // The queries before the last step have passed.
    let last = case.steps.pop();
    case.steps.retain(|step| !matches!(step.action, Action::Query(..) | Action::Outline(_)));
    case.steps.extend(last);
    fault.step = fault.step.map(|_| case.steps.len() - 1);
    Some((case, fault))
}
