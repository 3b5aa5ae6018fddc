"""The commands that people wait for, over the same commands of release 0.3."""

import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.timing import Row, panel_file, process, seconds, timed_pairs

RELEASE = "40d4a5e"
_PROJECT = Path(__file__).parents[1]


def _exported(scratch: Path) -> Path:
    archive, folder = scratch / "release.tar", scratch / "release"
    subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=_PROJECT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return folder


def _command(source: Path, scratch: Path, *words: object) -> Callable[[], object]:
    """With -P, the working folder's package does not take the place of that in `source`."""
    return process(
        [sys.executable, "-P", "-m", "calendar_effects", *words, "--out", scratch / "reports"],
        PYTHONPATH=str(source),
        PYTHONDONTWRITEBYTECODE="",
        CALENDAR_EFFECTS_CACHE=str(scratch / "cache" / source.name),
    )


def release(data: Path | None, scratch: Path) -> Iterator[Row]:
    ours, theirs = (partial(_command, source, scratch) for source in (_PROJECT, _exported(scratch)))
    french, which = panel_file(data, "french_25_returns.csv.gz", 24_854, 25, scratch)
    stocks, _ = panel_file(data, "us_2000_2016_prices.csv.gz", 4_277, 513, scratch)
    spy, _ = panel_file(data, "spy_ohlcv_original.csv.gz", 7_833, 1, scratch)
    # Neither is timed while it compiles its modules and kernels.
    for command in (ours, theirs):
        command("run", stocks, "--end", "2012-12-31", "--start", "2001-01-01")()

    by_month = ("--effect", "month", "--missing", "keep")
    example = ("--market", "example", "--year", 2019, "--no-resume")
    for work, words, pairs, target in (
        (f"`run`, 25 portfolios, 1926-2020 ({which})", ("run", french), 1, 0.4),
        (f"`run`, 513 US stocks by month ({which})", ("run", stocks, *by_month), 1, 0.4),
        (f"`run`, 513 US stocks by weekday ({which})", ("run", stocks), 1, 0.5),
        ("`power`, the example in 2019", ("power", *example), 1, 0.5),
        (f"`run`, SPY with reports ({which})", ("run", spy), 3, 0.7),
    ):
        share, now, then = timed_pairs(ours(*words), theirs(*words), pairs)
        yield Row(f"{work}, over 0.3: {now:.1f} s and {then:.1f} s", share, target)

    assets = pd.read_csv(stocks, index_col=0, nrows=0).columns
    now = seconds(ours("scan", stocks, "--by", "asset", "--no-resume"))
    then = seconds(theirs("run", stocks, "--assets", assets[0], "--permutations", 999))
    work = f"`scan --by asset` ({which}), over {len(assets)} runs of 0.3 on one stock"
    yield Row(f"{work}: {now:.1f} s and {then:.1f} s each", now / (len(assets) * then), 0.05)
