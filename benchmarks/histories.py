"""Whole commands on long histories, against the first release; and nine statistics against six."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import COMMAND, Row, panel_file, process, timed_pairs

FIRST_RELEASE = "c541be9"
_CHECKOUT = Path(__file__).parent.parent
_WITHOUT_NUMBA = """
import sys
sys.modules["numba"] = None
import mod_engine
from benchmarks.engine import verdict_of
from benchmarks.timing import ratio
n, p, pairs = map(int, sys.argv[1:])
print(ratio(verdict_of(n, p, mod_engine.STATISTICS), verdict_of(n, p), pairs))
"""


def _first_release(scratch: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", _CHECKOUT, "archive", FIRST_RELEASE])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "release", filter="data")
    return scratch / "release"


def histories(data: Path | None, scratch: Path) -> Iterator[Row]:
    dow, which = panel_file(data, "djia_close.csv.gz", 13_500, 1, scratch)
    century, _ = panel_file(data, "french_25_returns.csv.gz", 25_000, 25, scratch)
    china, _ = panel_file(data, "cn_2020_returns.csv.gz", 243, 3268, scratch)
    index, _ = panel_file(data, "cn_csi300_close.csv.gz", 243, 1, scratch)
    run = ["run", dow, "--start", "1970-01-01", "--end", "2019-12-31"]
    scan = ["scan", century, *("--years", "1926-2020", "--window", 5, "--effect", "all")]
    works: list[tuple[str, list[object], list[object], float, int]] = [
        ("`run` on the Dow, 1970-2019", run, [], 0.5, 1),
        ("the same with `--question mean`", run, ["--question", "mean"], 0.2, 1),
        ("the century scan, `--jobs 2`", [*scan, "--jobs", 2, "--no-resume"], [], 0.6, 1),
        (
            "`run` on China 2020 with `--capm`",
            ["run", china, "--index", index, "--capm"],
            [],
            1.3,
            5,
        ),
    ]
    release = _first_release(scratch)
    for title, arguments, new_flags, target, pairs in works:
        # -P keeps the working folder off the path, so that PYTHONPATH decides which code runs.
        command = [
            COMMAND[0],
            "-P",
            *COMMAND[1:],
            *arguments,
            "--out",
            scratch,
            "--cache-dir",
            scratch,
        ]
        now = process([*command, *new_flags], PYTHONPATH=str(_CHECKOUT))
        then = process(command, PYTHONPATH=str(release))
        value, now_seconds, then_seconds = timed_pairs(now, then, pairs)
        work = f"{title} ({which}), {now_seconds:.1f} s over release 0.1's {then_seconds:.1f} s"
        yield Row(work, value, target)


def statistics(data: Path | None, scratch: Path) -> Iterator[Row]:
    for n, p, pairs in ((243, 898, 15), (2500, 500, 3)):
        output = process([sys.executable, "-c", _WITHOUT_NUMBA, n, p, pairs])().stdout
        yield Row(f"nine statistics over six, {n:,} × {p}, without `fast`", float(output), 1.8)
