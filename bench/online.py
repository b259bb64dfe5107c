#!/usr/bin/env python3
"""The longest write stall under pgbench while a migration runs, with and without --online."""

from __future__ import annotations

import argparse
import glob
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

HEAD = """
providers: [postgres]
naming: snake_case
entities:
  Customer: { properties: { Id: int } }
"""
BEFORE = HEAD + """
  Order:
    properties: { Id: long, Number: long, CustomerId: int, Total: int, Note: "string?" }
"""
AFTER = HEAD + """
  Order:
    properties: { Id: long, Number: long, CustomerId: int, Total: int, Note: string }
    alternate_keys: [[Number]]
    checks: { NotNegative: Total >= 0 }
    references: { Customer: Customer }
"""
WRITES = """
\\set id random(1, {rows})
UPDATE orders SET total = total + 1 WHERE id = :id;
INSERT INTO orders (number, customer_id, total, note) VALUES (-nextval('numbers'), 1, 0, 'new');
"""
CLIENTS = 4
WRITES_PER_SECOND = 400
SETTLE_SECONDS = 2.0


def run(*command: object, cwd: Path | None = None) -> None:
    done = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr}")


def psql(url: str, *statements: str) -> None:
    run("psql", "-Xq", "-vON_ERROR_STOP=1", url, *(f"-c{statement}" for statement in statements))


@contextmanager
def database(server: str) -> Iterator[str]:
    name = f"dbx_bench_{os.getpid()}"
    psql(server, f"CREATE DATABASE {name}")
    try:
        yield urlsplit(server)._replace(path=f"/{name}").geturl()
    finally:
        psql(server, f"DROP DATABASE {name} WITH (FORCE)")


def pgbench() -> str:
    found = shutil.which("pgbench") or max(glob.glob("/usr/lib/postgresql/*/bin/pgbench"), default=None)
    if not found:
        raise SystemExit("pgbench is not installed")
    return found


def latencies(url: str, folder: Path, rows: int, migrate: list[object] | None) -> tuple[float, list[float]]:
    """The migration's seconds, and the milliseconds of each pair of writes around it, from when it was due."""
    (folder / "writes.sql").write_text(WRITES.format(rows=rows))
    command = [pgbench(), "-n", f"-c{CLIENTS}", f"-R{WRITES_PER_SECOND // 2}", "-T3600", "-fwrites.sql", "-l", url]
    load = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    try:
        time.sleep(SETTLE_SECONDS)
        start = time.monotonic()
        if migrate:
            run(*migrate, cwd=folder)
        else:
            time.sleep(SETTLE_SECONDS)
        seconds = time.monotonic() - start
        # Long enough for the stalled writes to leave pgbench's buffer, which a signal does not flush.
        time.sleep(SETTLE_SECONDS)
    finally:
        ended_early = load.poll() is not None
        load.terminate()
        errors = load.communicate()[1]
    if ended_early or "aborted" in errors:
        raise SystemExit(f"pgbench failed:\n{errors}")
    lines = [line.split() for log in folder.glob("pgbench_log.*") for line in log.read_text().splitlines()[:-1]]
    return seconds, sorted(int(fields[2]) / 1000 for fields in lines)


def measure(dbx: Path, server: str, rows: int, flags: list[str] | None) -> tuple[float, list[float]]:
    """`flags` are those of `migrations add`; with None no migration runs."""
    with tempfile.TemporaryDirectory(prefix="dbx-bench-") as name, database(server) as url:
        folder = Path(name)
        update: list[object] = [dbx, "database", "update", "--connection", url]
        (folder / "schema.yaml").write_text(BEFORE)
        run(dbx, "migrations", "add", "Before", cwd=folder)
        run(*update, cwd=folder)
        psql(
            url,
            "CREATE SEQUENCE numbers",
            "INSERT INTO customers SELECT generate_series(1, 1000)",
            f"""INSERT INTO orders (number, customer_id, total, note)
                SELECT n, 1 + n % 1000, n % 500, md5(n::text) FROM generate_series(1, {rows}) AS n""",
            "VACUUM ANALYZE",
            "CHECKPOINT",
        )
        (folder / "schema.yaml").write_text(AFTER)
        run(dbx, "migrations", "add", "After", *(flags or []), cwd=folder)
        return latencies(url, folder, rows, None if flags is None else update)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dbx", type=Path, help="the binary")
    parser.add_argument("server", help="the URL of a PostgreSQL server on which a database may be created")
    parser.add_argument("--rows", type=int, default=2_000_000)
    arguments = parser.parse_args()
    print(f"{arguments.rows:,} rows, {CLIENTS} clients, {WRITES_PER_SECOND} writes a second\n")
    print("| migration | takes | median write | longest write |\n|---|---|---|---|")
    for label, flags in [("none", None), ("as usual", []), ("`--online`", ["--online"])]:
        seconds, times = measure(arguments.dbx.resolve(), arguments.server, arguments.rows, flags)
        takes = "" if flags is None else f"{seconds:.1f} s"
        print(f"| {label} | {takes} | {times[len(times) // 2]:.1f} ms | {times[-1]:.0f} ms |", flush=True)


if __name__ == "__main__":
    main()
