"""Installing, timing and printing."""

from __future__ import annotations

import glob
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
NPM_PACKAGES = ["drizzle-kit@0.31.11", "drizzle-orm@0.45.4", "dbmate@2.36.0"]
PYPI_PACKAGES = ["alembic==1.20.1"]

Command = Sequence[object]


@dataclass(frozen=True)
class Job:
    """A command to time, and what must happen before each run of it."""

    command: Command
    cwd: Path
    reset: Callable[[], object] = lambda: None


@dataclass(frozen=True)
class Bench:
    dbx: Path
    peers: Path
    work: Path
    postgres: str
    runs: int

    def folder(self, name: str) -> Path:
        folder = self.work / name
        folder.mkdir()
        return folder

    def race(self, *jobs: Job) -> list[float]:
        """Each job's median seconds. The jobs take turns, so that a slow spell of the machine hits all of them."""
        times: list[list[float]] = [[] for _ in jobs]
        for _ in range(self.runs):
            for job, seconds in zip(jobs, times):
                job.reset()
                start = time.perf_counter()
                run(job.command, job.cwd)
                seconds.append(time.perf_counter() - start)
        return [statistics.median(seconds) for seconds in times]


def run(command: Command, cwd: Path = ROOT) -> str:
    words = [str(word) for word in command]
    environment = {name: value for name, value in os.environ.items() if name != "DATABASE_URL"}
    done = subprocess.run(words, cwd=cwd, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def peak_megabytes(job: Job) -> float:
    """From a small process of its own, since a child's peak starts at that of its parent."""
    job.reset()
    probe = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(run([sys.executable, "-S", "-c", probe, *job.command], job.cwd)) / 1024


def require(holds: object, problem: str) -> None:
    if not holds:
        raise SystemExit(f"the benchmark is wrong: {problem}")


def restore(folder: Path, saved: Path | None) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if saved:
        shutil.copytree(saved, folder)
    os.sync()


def shown(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1000:.{1 if seconds < 0.02 else 0}f} ms"


def heading(*columns: str) -> None:
    print()
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def install_peers() -> Path:
    peers = ROOT / "target/bench"
    stamp, wanted = peers / "installed", " ".join(NPM_PACKAGES + PYPI_PACKAGES)
    if not stamp.exists() or stamp.read_text() != wanted:
        peers.mkdir(parents=True, exist_ok=True)
        (peers / "package.json").write_text("{}")
        run(["npm", "install", "--no-audit", "--no-fund", *NPM_PACKAGES], peers)
        run([sys.executable, "-m", "venv", "venv"], peers)
        run([peers / "venv/bin/pip", "install", *PYPI_PACKAGES])
        stamp.write_text(wanted)
    print(f"Peers: {wanted}")
    return peers


@contextmanager
def postgres_server() -> Iterator[str]:
    """A cluster with default settings. Yields its URL without a database."""
    initdb = shutil.which("initdb") or max(glob.glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
    if not initdb:
        raise SystemExit("the PostgreSQL server programs are not installed")
    control = Path(initdb).resolve().with_name("pg_ctl")
    as_owner = ["runuser", "-u", "postgres", "--"] if os.geteuid() == 0 else []
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="dbx-bench-") as name:
        home = Path(name)
        if as_owner:
            shutil.chown(home, "postgres")
        run([*as_owner, initdb, "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "data"], home)
        options = f"--options=-c port={port} -c listen_addresses=127.0.0.1 -c unix_socket_directories={home}"
        run([*as_owner, control, "start", "--pgdata=data", "--log=log", options], home)
        try:
            yield f"postgres://postgres@127.0.0.1:{port}"
        finally:
            run([*as_owner, control, "stop", "--pgdata=data", "--mode=immediate"], home)
