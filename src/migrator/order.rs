//! A migration may run after a later one only if the two commute.

use super::footprint::Footprint;
use super::{Action, Step, applied};
use crate::database::history::Record;
use crate::database::{Event, Options};
use crate::migrations::{Direction, Migration, MigrationId, Migrations};
use crate::{Error, ErrorKind, Provider, Result};

/// A step that applies a migration older than some that stay applied.
struct Late<'a> {
    step: &'a Step<'a>,
    id: &'a MigrationId,
    after: Vec<&'a str>,
}

fn late<'a>(steps: &'a [Step<'a>], records: &'a [Record]) -> Vec<Late<'a>> {
    if steps.is_empty() {
        return Vec::new();
    }
    let (mut staying, mut late) = (applied(records), Vec::new());
    for step in steps {
        match step.action {
            Action::Run(migration, Direction::Down) => staying.retain(|id| *id < migration.id.as_str()),
            Action::Adopt(squash) => staying.retain(|id| squash.replaces.iter().all(|gone| gone.as_str() != *id)),
            Action::Run(Migration { id, .. }, Direction::Up) => {
                let mut after: Vec<_> = staying.iter().copied().rev().take_while(|last| *last > id.as_str()).collect();
                after.reverse();
                late.extend((!after.is_empty()).then_some(Late { step, id, after }));
            }
        }
    }
    late
}

pub(crate) fn report_out_of_order(steps: &[Step<'_>], records: &[Record], options: &Options) {
    for Late { id, after, .. } in late(steps, records) {
        after.last().into_iter().for_each(|after| options.report(Event::OutOfOrder { id, after }));
    }
}

pub(super) fn refuse_clashes(
    migrations: &Migrations,
    steps: &[Step<'_>],
    records: &[Record],
    provider: Provider,
) -> Result<()> {
    let late = late(steps, records);
    let Some(oldest) = late.first() else { return Ok(()) };
    let mut overtakers = Vec::new();
    for migration in migrations.list().iter().flat_map(Migration::family) {
        if oldest.after.binary_search(&migration.id.as_str()).is_ok() {
            overtakers.push((&migration.id, Footprint::of(&migration.sql(provider, Direction::Up)?, provider)));
        }
    }
    for (index, Late { step, id, .. }) in late.iter().enumerate() {
        let footprint = Footprint::of(&step.file, provider);
        for (applied, theirs) in overtakers.iter().filter(|(applied, _)| applied > id) {
            let Some(object) = footprint.clashes(theirs).pop_first() else { continue };
            let message = format!(
                "{id} cannot run out of order: it is older than {applied}, which is applied, and the two do not commute \
                 because of {object}"
            );
            let command = move_last(late[index..].iter().map(|late| late.id));
            let hint = match migrations.list().iter().find(|squash| squash.replaced_ids().contains(id)) {
                Some(Migration { id: squash, .. }) => format!(
                    "nothing was changed. Take the squash {squash} back with `dbx migrations remove`, then run {command}"
                ),
                None => format!(
                    "nothing was changed. Run {command}, which puts it behind {applied} and writes its SQL for that \
                     place, and deploy the result. If a rebase has changed the SQL of {applied}, undo that rebase first"
                ),
            };
            return Err(Error::new(ErrorKind::History, message).with_hint(hint));
        }
    }
    Ok(())
}

/// The command that moves these migrations behind all others.
pub(crate) fn move_last<'a>(ids: impl Iterator<Item = &'a MigrationId>) -> String {
    format!("`dbx migrations rebase{}`", ids.map(|id| format!(" --last {id}")).collect::<String>())
}

/// Pairs of positions in `list` that do not commute, the earlier of which lies below `count`. A pair is left out if
/// others link its two: a database that has only the later of them then has only the later of one of those.
#[cfg(feature = "cli")]
pub(crate) fn ordered_pairs(list: &[&Migration], count: usize, provider: Provider) -> Result<Vec<(usize, usize)>> {
    let footprint = |migration: &&Migration| Ok(Footprint::of(&migration.sql(provider, Direction::Up)?, provider));
    let footprints = list.iter().map(footprint).collect::<Result<Vec<_>>>()?;
    let (mut pairs, mut linked) = (Vec::new(), vec![Vec::new(); list.len()]);
    for earlier in (0..count).rev() {
        let mut reached = vec![false; list.len()];
        for later in earlier + 1..list.len() {
            if !reached[later] && !footprints[earlier].clashes(&footprints[later]).is_empty() {
                pairs.push((earlier, later));
                reached[later] = true;
                reached.iter_mut().zip(&linked[later]).for_each(|(own, theirs)| *own |= theirs);
            }
        }
        linked[earlier] = reached;
    }
    pairs.sort_unstable();
    Ok(pairs)
}
