//! Decides what a script holds: the checks on the history, and each migration with the condition under which it runs.

use std::collections::BTreeMap;

use crate::database::history::{FORMAT, Table};
use crate::database::script::{Block, Check, Part, Script};
use crate::migrations::{self, Direction, Migration, MigrationId, Migrations, SqlFile};
use crate::migrator::{Action, Applied, Step, ordered_pairs, parts, plan};
use crate::{Provider, Result, database};

const OUT_OF_ORDER: &str = "cannot run out of order: it does not commute with a later migration that is applied; move it \
    and the other pending ones behind that with dbx migrations rebase --last";

pub(crate) struct Request<'a> {
    /// Where the database is. It may name an original inside a squash.
    pub from: &'a str,
    /// `None` is the last migration.
    pub to: Option<&'a str>,
    pub provider: Provider,
    pub idempotent: bool,
    pub transactions: bool,
}

pub(crate) fn write(migrations: &Migrations, request: &Request<'_>) -> Result<String> {
    let backend = database::backend(request.provider);
    let all = migrations.list();
    let start = history_at(migrations, request.from)?;
    let target = request.to.map_or(Ok(all.len()), |to| migrations.resolve(to))?;
    let actions =
        plan(migrations, &start.iter().map(|migration| migration.id.as_str()).collect::<Applied<'_>>(), target)?;
    let reverted: Vec<_> = actions.iter().filter_map(|action| action.running(Direction::Down)).collect();

    let mut writer =
        Writer { table: backend.history(), provider: request.provider, parts: Vec::new(), resumable: Vec::new() };
    for migration in all {
        writer.adopt_finished(migration)?;
    }
    // On the way down, an idempotent script must also accept a database that is there already.
    let required = if request.idempotent && !reverted.is_empty() { &start[..target.min(start.len())] } else { &start };
    let begun = all.iter().filter(|squash| start.iter().any(|member| squash.replaced_ids().contains(&&member.id)));
    writer.check_start(required, begun.filter(|_| request.idempotent));
    if !reverted.is_empty() {
        let is_reverted = |migration: &Migration| reverted.iter().any(|down| down.id == migration.id);
        let later = all[target..].iter().filter(|migration| !is_reverted(migration)).flat_map(ids_of_family);
        let later = later.filter(|id| start.iter().all(|member| member.id != **id));
        writer.forbid(later.collect(), "is applied, and this script starts before it");
    }

    if reverted.is_empty() {
        writer.check_order(all, &start, target, request.idempotent)?;
    }

    if !request.idempotent {
        let applied = actions.iter().filter_map(|action| action.running(Direction::Up)).flat_map(ids_of_family);
        writer.forbid(applied.collect(), "is applied already; start the script after it, or make it --idempotent");
        actions.into_iter().try_for_each(|action| writer.block(action, None))?;
    } else if reverted.is_empty() {
        let behind = |migration: &&Migration| start.binary_search_by(|member| member.id.cmp(&migration.id)).is_err();
        all[..target].iter().filter(behind).try_for_each(|migration| writer.apply(migration, &[]))?;
    } else {
        reverted.into_iter().try_for_each(|migration| writer.revert(migration))?;
    }

    // These checks come first, but depend on what the rest can finish.
    let rest = std::mem::take(&mut writer.parts);
    writer.check_rows(migrations)?;
    writer.parts.extend(rest);

    let name = |migration: Option<&Migration>| migration.map_or("0".to_owned(), |migration| migration.id.to_string());
    let kind = if request.idempotent { "An idempotent script" } else { "A script" };
    let title = format!("{kind} from {} to {}", name(start.last().copied()), name(all[..target].last()));
    backend.script(&Script { title, transactions: request.transactions, stuck: writer.stuck(), parts: writer.parts })
}

/// The migrations in the history of a database that is at `name`.
fn history_at<'a>(migrations: &'a Migrations, name: &str) -> Result<Vec<&'a Migration>> {
    fn within<'a>(list: &'a [Migration], name: &str) -> Result<Option<Vec<&'a Migration>>> {
        if let Some(index) = migrations::find(list.iter().map(|migration| &migration.id), name)? {
            return Ok(Some(list[..=index].iter().collect()));
        }
        for (index, squash) in list.iter().enumerate() {
            let inner = match squash.replaces.last() {
                // The last original leaves the database where its squash does.
                Some(last) if migrations::find([last].into_iter(), name)?.is_some() => Some(vec![squash]),
                _ => within(&squash.originals, name)?,
            };
            if let Some(inner) = inner {
                return Ok(Some(list[..index].iter().chain(inner).collect()));
            }
        }
        Ok(None)
    }
    match within(migrations.list(), name)? {
        Some(history) => Ok(history),
        None => migrations.resolve(name).map(|count| migrations.list()[..count].iter().collect()),
    }
}

fn ids_of_family(migration: &Migration) -> impl Iterator<Item = &MigrationId> {
    std::iter::once(&migration.id).chain(migration.replaced_ids())
}

/// The migrations that a database can take one by one, each with the squashes whose row would stand for its own.
fn singles<'a>(list: &'a [Migration], squashes: &[&'a MigrationId]) -> Vec<(&'a Migration, Vec<&'a MigrationId>)> {
    let within = |migration: &'a Migration| match migration.replaces.is_empty() {
        true => vec![(migration, squashes.to_vec())],
        false => singles(&migration.originals, &[squashes, &[&migration.id]].concat()),
    };
    list.iter().flat_map(within).collect()
}

struct Writer {
    table: &'static Table,
    provider: Provider,
    parts: Vec<Part>,
    /// For each block that goes on with a file in parts, the history row that it starts from.
    resumable: Vec<String>,
}

impl Writer {
    fn stuck(&self) -> String {
        self.resumable
            .iter()
            .fold("state <> 'applied'".to_owned(), |stuck, row| format!("{stuck}\n    AND NOT ({row})"))
    }

    fn rows(&self, condition: &str) -> String {
        format!("SELECT id FROM {} WHERE {condition}", self.table.name)
    }

    fn any_of<'a>(&self, ids: impl IntoIterator<Item = &'a MigrationId>) -> String {
        format!("EXISTS ({})", self.rows(&self.table.among(ids)))
    }

    fn all_of<'a>(&self, ids: impl ExactSizeIterator<Item = &'a MigrationId>) -> String {
        let count = ids.len();
        format!("(SELECT count(*) FROM {} WHERE {}) = {count}", self.table.name, self.table.among(ids))
    }

    fn check(&mut self, offenders: String, problem: &'static str) {
        self.parts.push(Part::Check(Check { offenders, problem }));
    }

    fn check_that(&mut self, condition: &str, id: &MigrationId, problem: &'static str) {
        self.check(format!("SELECT {} AS id WHERE NOT ({condition})", self.table.literal(id.as_str())), problem);
    }

    fn forbid(&mut self, ids: Vec<&MigrationId>, problem: &'static str) {
        if !ids.is_empty() {
            self.check(self.rows(&self.table.among(ids)), problem);
        }
    }

    /// The same audit as before an update.
    fn check_rows(&mut self, migrations: &Migrations) -> Result<()> {
        self.check(
            self.rows(&format!("format > {FORMAT}")),
            "was recorded by a newer dbx; write the script with that one",
        );
        self.check(self.rows(&self.stuck()), "is running, or stopped halfway and needs dbx database repair");
        let known = self.table.among(migrations.list().iter().flat_map(ids_of_family));
        self.check(
            self.rows(&format!("NOT ({known})")),
            "is applied and unknown to this script: the database is ahead of it",
        );
        let mut checksums = String::new();
        for migration in migrations.list().iter().flat_map(Migration::family) {
            let checksum = migration.sql(self.provider, Direction::Up)?.checksum();
            checksums += &format!("\n    WHEN {} THEN '{checksum}'", self.table.literal(migration.id.as_str()));
        }
        if !checksums.is_empty() {
            let edited = self.rows(&format!("state = 'applied' AND checksum <> CASE id{checksums}\nEND"));
            self.check(edited, "was edited after it was applied; restore it, or accept that with dbx database repair");
        }
        Ok(())
    }

    /// `begun` are squashes that the start lies inside of, and that a database may have finished since.
    fn check_start<'a>(&mut self, required: &[&Migration], begun: impl Iterator<Item = &'a Migration>) {
        let Some(last) = required.last() else { return };
        let mut condition = self.all_of(required.iter().map(|migration| &migration.id));
        let holds_last = |member: &&Migration| member.replaced_ids().contains(&&last.id);
        for squash in begun.flat_map(Migration::family).filter(holds_last) {
            condition += &format!(" OR {}", self.any_of([&squash.id]));
        }
        self.check_that(&condition, &last.id, "or a migration before it is not applied, and this script starts there");
    }

    /// Stops before a migration would run after a later one that it does not commute with.
    fn check_order(&mut self, all: &[Migration], start: &[&Migration], target: usize, idempotent: bool) -> Result<()> {
        let is_due = |(single, squashes): &(&Migration, Vec<&MigrationId>)| {
            let is_held = |id: &MigrationId| start.binary_search_by(|member| member.id.cmp(id)).is_ok();
            !is_held(&single.id) && !squashes.iter().any(|id| is_held(id))
        };
        let mut list: Vec<_> = singles(&all[..target], &[]).into_iter().filter(is_due).collect();
        let count = list.len();
        list.extend(singles(&all[target..], &[]));
        // A plain script refuses any of its own migrations that is applied.
        if !idempotent && list.len() == count {
            return Ok(());
        }
        let migrations: Vec<_> = list.iter().map(|(migration, _)| *migration).collect();
        // A CASE gives one earlier migration for each later one, so the pairs are dealt out to as few as will do.
        let (mut cases, mut dealt) = (BTreeMap::<_, String>::new(), BTreeMap::<_, usize>::new());
        for (earlier, later) in ordered_pairs(&migrations, count, self.provider)? {
            let squashes = &list[earlier].1;
            let round = dealt.entry((squashes, later)).and_modify(|round| *round += 1).or_default();
            let [earlier, later] = [earlier, later].map(|index| self.table.literal(migrations[index].id.as_str()));
            *cases.entry((squashes, *round)).or_default() += &format!("\n    WHEN {later} THEN {earlier}");
        }
        let history = self.table.name;
        let query = |((squashes, _), case): (&(&Vec<&MigrationId>, usize), &String)| {
            let unsquashed = match &squashes[..] {
                [] => String::new(),
                ids => format!(" AND NOT {}", self.any_of(ids.iter().copied())),
            };
            format!(
                "SELECT earlier AS id FROM (SELECT CASE id{case}\nEND AS earlier FROM {history}) AS pairs\n\
                 WHERE earlier NOT IN (SELECT id FROM {history}){unsquashed}"
            )
        };
        for offenders in cases.iter().map(query).collect::<Vec<_>>() {
            self.check(offenders, OUT_OF_ORDER);
        }
        Ok(())
    }

    fn block(&mut self, action: Action<'_>, condition: Option<String>) -> Result<()> {
        let title = match action {
            Action::Run(migration, Direction::Up) => format!("Apply {}", migration.id),
            Action::Run(migration, Direction::Down) => format!("Revert {}", migration.id),
            Action::Adopt(squash) => format!("Record {} in place of what it replaces", squash.id),
        };
        let step = Step::new(action, self.provider, self.table)?;
        let items = database::backend(self.provider).split(&step.file)?;
        let parts = parts::parts(&step, &items, self.provider)?;
        let (Action::Run(migration, _), false) = (action, parts.is_empty()) else {
            let Step { file, mark, record, .. } = step;
            self.parts.push(Part::Block(Block { title, condition, file, mark, record, is_part: false }));
            return Ok(());
        };
        self.blocks_of_parts(&title, &migration.id, condition.as_deref(), &step.file, &parts);
        Ok(())
    }

    /// Each part after the first runs when the history row shows that the one before it is done.
    fn blocks_of_parts(
        &mut self,
        title: &str,
        id: &MigrationId,
        condition: Option<&str>,
        file: &SqlFile,
        parts: &[parts::Part<'_>],
    ) {
        let own = self.table.among([id]);
        for (index, part) in parts.iter().enumerate() {
            let due = part
                .due_at
                .as_ref()
                .map(|checksum| format!("{own} AND state <> 'applied' AND checksum = '{checksum}'"));
            let condition = match &due {
                Some(row) => format!("EXISTS ({})", self.rows(row)),
                None => {
                    let not_begun = format!("NOT EXISTS ({})", self.rows(&format!("{own} AND state <> 'applied'")));
                    condition.map_or(not_begun.clone(), |condition| format!("{condition} AND {not_begun}"))
                }
            };
            self.resumable.extend(due);
            self.parts.push(Part::Block(Block {
                title: format!("{title}, part {} of {}", index + 1, parts.len()),
                condition: Some(condition),
                file: part.file(file),
                mark: String::new(),
                record: part.record.clone(),
                is_part: true,
            }));
        }
    }

    fn adopt(&mut self, squash: &Migration) -> Result<()> {
        if squash.replaces.is_empty() {
            return Ok(());
        }
        self.block(Action::Adopt(squash), Some(self.all_of(squash.replaces.iter())))
    }

    /// After this, a squash has either a row of its own or originals that are still to run.
    fn adopt_finished(&mut self, squash: &Migration) -> Result<()> {
        squash.originals.iter().try_for_each(|original| self.adopt_finished(original))?;
        self.adopt(squash)?;
        let deleted: Vec<_> = squash.replaces.iter().filter(|id| squash.original(id).is_none()).collect();
        if !deleted.is_empty() {
            let condition =
                format!("NOT {} OR {}", self.any_of(squash.replaced_ids()), self.all_of(deleted.into_iter()));
            self.check_that(
                &condition,
                &squash.id,
                "is partly applied, and the originals that would finish it were deleted",
            );
        }
        Ok(())
    }

    /// A squash runs on a database that has none of it. Any other gets the originals that it lacks.
    fn apply(&mut self, migration: &Migration, squashes: &[&MigrationId]) -> Result<()> {
        let condition = format!("NOT {}", self.any_of(squashes.iter().copied().chain(ids_of_family(migration))));
        self.block(Action::Run(migration, Direction::Up), Some(condition))?;
        let squashes = [squashes, &[&migration.id]].concat();
        migration.originals.iter().try_for_each(|original| self.apply(original, &squashes))?;
        if migration.originals.is_empty() { Ok(()) } else { self.adopt(migration) }
    }

    fn revert(&mut self, migration: &Migration) -> Result<()> {
        self.block(Action::Run(migration, Direction::Down), Some(self.any_of([&migration.id])))?;
        migration.originals.iter().rev().try_for_each(|original| self.revert(original))
    }
}
