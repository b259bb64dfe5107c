"""Running migrations."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from . import models
from .tools import Bench, Job, heading, require, restore, row, run, shown

MIGRATIONS = 200
ROWS = 1_000_000

REBUILD_BY_HAND = """
PRAGMA foreign_keys = OFF;
BEGIN;
CREATE TABLE new_orders (id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, code TEXT NOT NULL, note TEXT, total INTEGER NOT NULL,
    customer_id INTEGER NOT NULL REFERENCES customers (id) ON DELETE CASCADE);
INSERT INTO new_orders (id, code, note, total, customer_id) SELECT id, code, note, total, customer_id FROM orders;
DROP TABLE orders;
ALTER TABLE new_orders RENAME TO orders;
CREATE UNIQUE INDEX ix_orders_code ON orders (code);
CREATE INDEX ix_orders_customer_id ON orders (customer_id);
PRAGMA foreign_key_check(orders);
COMMIT;
"""


def psql(url: str, *statements: str) -> str:
    return run(["psql", "-XqAt", "-vON_ERROR_STOP=1", url, *(f"-c{statement}" for statement in statements)]).strip()


def write_history(bench: Bench, folder: Path, count: int) -> None:
    for tables in range(1, count + 1):
        (folder / "schema.yaml").write_text(models.for_dbx(tables, providers="sqlite, postgres"))
        run([bench.dbx, "migrations", "add", f"Table{tables}"], folder)


def update(bench: Bench) -> None:
    folder = bench.folder("update")
    write_history(bench, folder, MIGRATIONS)
    # The program itself, without the Node.js launcher that npm puts before it.
    dbmate = next(bench.peers.glob("node_modules/@dbmate/*/bin/dbmate"))
    heading(f"{MIGRATIONS} one-table migrations", "dbx", "dbmate", "the engine's shell")
    for engine, title in (("sqlite", "SQLite"), ("postgres", "PostgreSQL")):
        (folder / engine).mkdir()
        script = ["CREATE TABLE history (id text PRIMARY KEY);"]
        for file in sorted(folder.glob(f"migrations/*/{engine}.up.sql")):
            (folder / engine / f"{file.parent.name}.sql").write_text(f"-- migrate:up\n{file.read_text()}\n-- migrate:down\n")
            script.append(f"BEGIN;\n{file.read_text()}\nINSERT INTO history VALUES ('{file.parent.name}');\nCOMMIT;")
        (folder / f"{engine}.sql").write_text("\n".join(script))

        def url(name: str) -> str:
            return f"sqlite:{name}.db" if engine == "sqlite" else f"{bench.postgres}/{name}?sslmode=disable"

        def empty(name: str) -> None:
            (folder / f"{name}.db").unlink(missing_ok=True)
            if engine == "postgres":
                psql(f"{bench.postgres}/postgres", f"DROP DATABASE IF EXISTS {name}", f"CREATE DATABASE {name}", "CHECKPOINT")
            os.sync()

        shell = ["sqlite3", "-bail", "shell.db", ".read sqlite.sql"]
        commands = {
            "dbx": [bench.dbx, "database", "update", "--connection", url("dbx")],
            "dbmate": [dbmate, "--url", url("dbmate"), "--migrations-dir", engine, "--no-dump-schema", "migrate"],
            "shell": shell if engine == "sqlite" else ["psql", "-Xq", "-vON_ERROR_STOP=1", url("shell"), "-fpostgres.sql"],
        }
        fresh = [Job(command, folder, lambda name=name: empty(name)) for name, command in commands.items()]
        row(f"{title}, from empty", *map(shown, bench.race(*fresh)))
        for name in commands:
            last = f"SELECT count(*) FROM thing{MIGRATIONS - 1}"
            found = run(["sqlite3", f"{name}.db", last], folder).strip() if engine == "sqlite" else psql(url(name), last)
            require(found == "0", f"{name} did not create the last table")
        idle = bench.race(Job(commands["dbx"], folder), Job(commands["dbmate"], folder))
        row(f"{title}, nothing pending", *map(shown, idle), "")


def rebuild(bench: Bench) -> None:
    def model(note: str, tag: str = "") -> str:
        return f"""naming: snake_case
entities:
  Customer: {{ properties: {{ Id: int{tag} }} }}
  Order: {{ properties: {{ Id: int, Code: {{ type: string, unique: true }}, Note: "{note}", Total: int }}, references: {{ Customer: Customer }} }}
"""

    folder = bench.folder("rebuild")
    for name, text in (("First", model("string")), ("Small", model("string", ', Tag: "string?"')), ("Rebuild", model("string?", ', Tag: "string?"'))):
        (folder / "schema.yaml").write_text(text)
        run([bench.dbx, "migrations", "add", name], folder)
    (folder / "by-hand.sql").write_text(REBUILD_BY_HAND)
    for name in ("empty.db", "full.db"):
        run([bench.dbx, "database", "update", "First", "--connection", name], folder)
    fill = f"""WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {ROWS})
        INSERT INTO orders SELECT i, 'order-' || i, hex(randomblob(16)), i % 500, 1 + i % 1000 FROM n;
        INSERT INTO customers SELECT DISTINCT customer_id FROM orders"""
    run(["sqlite3", "full.db", fill], folder)

    def job(start: str, *command: object) -> Job:
        return Job(command, folder, lambda: (shutil.copy(folder / start, folder / "app.db"), os.sync()))

    heading("SQLite", "dbx", "beside")
    ours, by_hand = bench.race(job("full.db", bench.dbx, "database", "update"), job("full.db", "sqlite3", "-bail", "app.db", ".read by-hand.sql"))
    row(f"rebuilding a table of {ROWS:,} rows", shown(ours), f"{shown(by_hand)} by hand in `sqlite3`")
    full, empty = bench.race(*(job(start, bench.dbx, "database", "update", "Small") for start in ("full.db", "empty.db")))
    row("adding a column to that table's principal", shown(full), f"{shown(empty)} on an empty database")


def fleet(bench: Bench) -> None:
    folder = bench.folder("fleet")
    write_history(bench, folder, 10)
    names = [f"tenant{n}" for n in range(100)]
    (folder / "sqlite.txt").write_text("".join(f"sqlite:tenants/{n}.db\n" for n in range(1_000)))
    (folder / "postgres.txt").write_text("".join(f"{bench.postgres}/{name}?sslmode=disable\n" for name in names))

    def empty_files() -> None:
        restore(folder / "tenants", None)
        (folder / "tenants").mkdir()

    def empty_databases() -> None:
        for name in names:
            psql(f"{bench.postgres}/postgres", f"DROP DATABASE IF EXISTS {name}", f"CREATE DATABASE {name}")

    heading("a fleet, 10 one-table migrations", "`--jobs 1`", "`--jobs 8`", "nothing pending")
    for label, file, empty in (("1,000 SQLite files", "sqlite.txt", empty_files), ("100 PostgreSQL databases", "postgres.txt", empty_databases)):
        command = [bench.dbx, "database", "update", "--fleet", file, "--jobs"]
        times = bench.race(Job([*command, 1], folder, empty), Job([*command, 8], folder, empty), Job([*command, 8], folder))
        row(label, *map(shown, times))
