#!/usr/bin/env python3
"""Times dbx beside drizzle-kit, Alembic, dbmate and the engines' own shells, and prints Markdown tables.

It builds dbx, installs the peers under target/bench, and starts a PostgreSQL of its own.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

sys.dont_write_bytecode = True
from peers import authoring, running  # noqa: E402
from peers.tools import ROOT, Bench, install_peers, postgres_server  # noqa: E402

SECTIONS: dict[str, Callable[[Bench], None]] = {
    "add": authoring.add,
    "history": authoring.long_history,
    "seed": authoring.seed,
    "update": running.update,
    "rebuild": running.rebuild,
    "fleet": running.fleet,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--dbx", type=Path, help="a binary to use in place of a fresh release build")
    parser.add_argument("--runs", type=int, default=5, help="each figure is the median of this many")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    if not arguments.dbx:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    peers = install_peers()
    # Below the peers, so that the schema files find their node_modules.
    work = Path(tempfile.mkdtemp(prefix="run-", dir=peers))
    try:
        with postgres_server() as server:
            bench = Bench((arguments.dbx or ROOT / "target/release/dbx").resolve(), peers, work, server, arguments.runs)
            for name in arguments.sections or SECTIONS:
                SECTIONS[name](bench)
    finally:
        shutil.rmtree(work)


if __name__ == "__main__":
    main()
