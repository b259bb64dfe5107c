"""Writing migrations."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from . import models
from .tools import Bench, Command, Job, heading, peak_megabytes, require, restore, row, run, shown

ALEMBIC_ENVIRONMENT = """from alembic import context
from sqlalchemy import create_engine
from model import metadata

with create_engine("sqlite:///app.db").begin() as connection:
    context.configure(connection=connection, target_metadata=metadata)
    context.run_migrations()
"""


@dataclass(frozen=True)
class Tool:
    name: str
    model_file: str
    model: Callable[[int, bool], str]
    add: Callable[[str], Command]
    written: str
    set_up: Callable[[Path], object] = lambda folder: None
    after_first: Command | None = None


def tools(bench: Bench) -> list[Tool]:
    alembic, drizzle = bench.peers / "venv/bin/alembic", bench.peers / "node_modules/.bin/drizzle-kit"

    def set_up_alembic(folder: Path) -> None:
        run([alembic, "init", "migrations"], folder)
        (folder / "migrations/env.py").write_text(ALEMBIC_ENVIRONMENT)

    return [
        Tool("dbx", "schema.yaml", models.for_dbx, lambda name: [bench.dbx, "migrations", "add", name], "migrations/*/sqlite.up.sql"),
        Tool(
            "drizzle-kit",
            "schema.ts",
            models.for_drizzle,
            lambda name: [drizzle, "generate", "--dialect=sqlite", "--schema=schema.ts", f"--name={name}"],
            "drizzle/*.sql",
        ),
        Tool(
            "Alembic",
            "model.py",
            models.for_alembic,
            lambda name: [alembic, "revision", "--autogenerate", "-m", name],
            "migrations/versions/*.py",
            set_up_alembic,
            # It compares the model with a database, which must be up to date.
            [alembic, "upgrade", "head"],
        ),
    ]


def jobs(bench: Bench, tool: Tool, count: int) -> tuple[Job, Job]:
    """The first migration, and the one that adds a column."""
    empty, started, scratch = (bench.work / f"{tool.name}-{count}-{stage}" for stage in ("empty", "started", "scratch"))
    empty.mkdir()
    (empty / tool.model_file).write_text(tool.model(count, False))
    tool.set_up(empty)
    shutil.copytree(empty, started)
    run(tool.add("First"), started)
    if tool.after_first:
        run(tool.after_first, started)
    (started / tool.model_file).write_text(tool.model(count, True))
    restore(scratch, started)
    run(tool.add("Second"), scratch)
    written = [file.read_text() for file in scratch.glob(tool.written)]
    require(len(written) == 2 and sum("extra" in text for text in written) == 1, f"{tool.name} did not add the column")
    first = Job(tool.add("First"), scratch, lambda: restore(scratch, empty))
    return first, Job(tool.add("Second"), scratch, lambda: restore(scratch, started))


def add(bench: Bench) -> None:
    heading("`migrations add`", "dbx", "its memory", "drizzle-kit", "Alembic", "drizzle-kit / dbx")
    for count in (100, 1_000, 10_000):
        racing = tools(bench)[: 1 if count > 1_000 else None]
        for label, entrants in zip(("first", "one column"), zip(*(jobs(bench, tool, count) for tool in racing))):
            ours, *theirs = bench.race(*entrants)
            peers = [*map(shown, theirs), f"{theirs[0] / ours:.0f}"] if theirs else ["", "", ""]
            row(f"N = {count:,}, {label}", shown(ours), f"{peak_megabytes(entrants[0]):.0f} MB", *peers)


def long_history(bench: Bench) -> None:
    heading("one column on 100 entities, after", "dbx")
    folder = bench.folder("history")
    (folder / "schema.yaml").write_text(models.for_dbx(100))
    entrants, lengths = [], (1, 1_000)
    for number in range(1, lengths[-1] + 1):
        run([bench.dbx, "migrations", "add", f"Step{number}", "--empty"], folder)
        if number in lengths:
            saved, scratch = bench.work / f"history-{number}", bench.work / f"history-{number}-scratch"
            shutil.copytree(folder, saved)
            (saved / "schema.yaml").write_text(models.for_dbx(100, extra=True))
            entrants.append(Job([bench.dbx, "migrations", "add", "Last"], scratch, lambda a=scratch, b=saved: restore(a, b)))
    for length, seconds in zip(lengths, bench.race(*entrants)):
        row(f"{length:,} migration{'s' * (length > 1)}", shown(seconds))


def seed(bench: Bench) -> None:
    heading("seed rows from CSV", "first `add`", "`database update`", "`add` with one row changed", "statements in it")
    for count in (10_000, 100_000):
        empty, started, scratch = bench.folder(f"seed-{count}"), bench.work / f"seed-{count}-started", bench.work / "seed-scratch"
        entity = 'Place: { properties: { Id: int, Name: string, Area: "decimal(10,2)", Founded: date }, seed: { csv: places.csv } }'
        (empty / "schema.yaml").write_text(f"entities:\n  {entity}\n")
        rows = "Id,Name,Area,Founded\n" + "".join(f"{n},Place {n},{n}.25,2001-02-03\n" for n in range(1, count + 1))
        (empty / "places.csv").write_text(rows)
        shutil.copytree(empty, started)
        run([bench.dbx, "migrations", "add", "First"], started)
        (started / "places.csv").write_text(rows.replace("Place 77,", "Elsewhere,"))
        times = bench.race(
            Job([bench.dbx, "migrations", "add", "First"], scratch, lambda: restore(scratch, empty)),
            Job([bench.dbx, "database", "update"], scratch),
            Job([bench.dbx, "migrations", "add", "Second"], scratch, lambda: restore(scratch, started)),
        )
        sql = max(scratch.glob("migrations/*/sqlite.up.sql")).read_text()
        require("UPDATE" in sql, "the changed row gave no UPDATE")
        row(f"{count:,}", *map(shown, times), str(sql.count(";")))
