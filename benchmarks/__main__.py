"""Run the benchmarks and print a Markdown table."""

import argparse
import os
import platform
import tempfile
import warnings
from pathlib import Path

from benchmarks import commands, engine, histories, large, reading, release, search, sorts
from calendar_effects.errors import DataWarning

BENCHMARKS = (
    histories.histories,
    histories.small_runs,
    histories.statistics,
    engine.floor,
    engine.peers,
    engine.sigma,
    search.spa,
    sorts.sorts,
    commands.cold,
    commands.jobs,
    reading.reading,
    commands.memory,
)
ON_REQUEST = (large.large, release.release)


def main() -> None:
    usual = [benchmark.__name__ for benchmark in BENCHMARKS]
    by_name = {benchmark.__name__: benchmark for benchmark in (*BENCHMARKS, *ON_REQUEST)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"any of {', '.join(by_name)}; default: all but the last two"
    )
    parser.add_argument("--data", type=Path, help="a folder of real panels; default: simulated")
    arguments = parser.parse_args()
    unknown = set(arguments.names) - set(by_name)
    if unknown:
        parser.error(f"no benchmark is named {unknown.pop()!r}")
    warnings.simplefilter("ignore", DataWarning)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Target | |\n|---|--:|--:|---|")
    for name in arguments.names or usual:
        with tempfile.TemporaryDirectory() as scratch:
            for row in by_name[name](arguments.data, Path(scratch)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
