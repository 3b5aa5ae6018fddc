"""How often the search over seasons, rare effects and whole tables reject on false calendars.

python -m benchmarks.calendars FOLDER
"""

import sys
import tempfile
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.random import Generator

import calendar_effects as ce
from benchmarks.level import ALPHA, INDEX
from calendar_effects.stats.data_snooping import SeasonSearch, against_largest

_DRAWS, _PLANTED_DAYS, _COUNTRIES = 199, 30, 8


def _seasons(
    folder: Path, rng: Generator, years: int, is_regular: bool, planted: float = 0
) -> bool:
    """An index in its real order, spread over made-up years of 150 to 330 rows."""
    series = INDEX._replace(first=1950, years=years).draw(folder, rng).to_numpy()[:, 0]
    lengths = rng.integers(150, 331, len(series) // 150 + 2)
    lengths = np.full_like(lengths, lengths[0]) if is_regular else lengths
    used = rng.integers(lengths[0]) + np.arange(len(series))
    year = np.repeat(np.arange(len(lengths)), lengths)[used]
    place = used - (lengths.cumsum() - lengths)[year]
    days = year.astype("datetime64[Y]") + (place * 365 // lengths[year]).astype("timedelta64[D]")
    is_planted = (place - rng.integers(120)) // _PLANTED_DAYS == 0
    search = SeasonSearch(series + planted / _PLANTED_DAYS * is_planted, pd.DatetimeIndex(days))
    largest = search.largest(_DRAWS, int(rng.integers(1 << 32)))
    best = against_largest(search.z_of(search.leading(1)), largest, ALPHA)
    return bool(best.adjusted_pvalue[0] <= ALPHA)


def _any_found(returns: pd.DataFrame, rng: Generator, **options: Any) -> bool:
    """Scan the same returns some weeks earlier, where only their weekdays are still true."""
    earlier = returns.shift(-7 * int(rng.integers(4, 520)), freq="D")
    panel = ce.Panel(earlier, dividends="included")
    with tempfile.TemporaryDirectory() as cache:
        scan = ce.scan(panel, start=panel.days[0], questions="mean", cache_dir=cache, **options)
    return any(cell.reject for cell in scan.cells)


def _effect(folder: Path, rng: Generator, effect: str) -> bool:
    index = INDEX._replace(years=20).draw(folder, rng)
    return _any_found(index, rng, effect=effect, permutations=_DRAWS)


def _table(folder: Path, rng: Generator) -> bool:
    countries = INDEX._replace(first=1997, last=2022, years=10, assets=_COUNTRIES, complete=False)
    return _any_found(countries.draw(folder, rng), rng, by="asset", effect="moon", permutations=999)


_SEASONS = {
    "seasons, 10 years": partial(_seasons, years=10, is_regular=True),
    "seasons, 25 years": partial(_seasons, years=25, is_regular=True),
    "seasons, 25 years of changing length": partial(_seasons, years=25, is_regular=False),
}
_EFFECTS = ("moon", "ramadan", "lunar-new-year", "us-election-cycle")
CASES: dict[str, tuple[Callable[[Path, Generator], bool], int]] = {
    **{title: (case, 1000) for title, case in _SEASONS.items()},
    **{
        f"{size:.0%} planted": (partial(_SEASONS["seasons, 25 years"], planted=size), 200)
        for size in (0.04, 0.06)
    },
    **{effect: (partial(_effect, effect=effect), 300) for effect in _EFFECTS},
    f"a table of {_COUNTRIES} countries": (_table, 200),
}


def rejection_rate(title: str, folder: Path) -> str:
    (rejects, runs), rng = CASES[title], np.random.default_rng(zlib.crc32(title.encode()))
    with warnings.catch_warnings(action="ignore", category=ce.DataWarning):
        rate = np.mean([rejects(folder, rng) for _ in range(runs)])
    return f"{title}: {rate:.1%} of {runs:,} runs"


if __name__ == "__main__":
    jobs = (delayed(rejection_rate)(title, Path(sys.argv[1])) for title in CASES)
    for row in Parallel(-1, return_as="generator")(jobs):
        print(row, flush=True)
