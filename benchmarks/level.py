"""How often a study's tests reject on real returns: under nulls, and with an effect.

python -m benchmarks.level FOLDER [TABLE ...] [--runs 800] [--jobs -1]
"""

import argparse
import warnings
import zlib
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import calendar_effects as ce
import mod_engine
from benchmarks import nulls, study_tests
from calendar_effects.sample.spec import (
    CROSS_SECTION,
    MEAN,
    QUESTIONS,
    VOLATILITY,
    Settings,
    question_statistics,
)
from calendar_effects.stats.mod import Schedule

ALPHA = study_tests.ALPHA
_EVERYTHING = ("overall test", *QUESTIONS)
_RETURNS = (MEAN, CROSS_SECTION)


class Source(NamedTuple):
    """Windows of `years` are drawn between two years, each with up to `assets` assets."""

    title: str
    file: str
    first: int
    last: int
    years: float
    assets: int = 500
    complete: bool = True

    def draw(self, folder: Path, rng: np.random.Generator) -> pd.DataFrame:
        panel = _panel(folder / self.file)
        returns = panel.returns.loc[str(self.first) : str(self.last)]
        length = round(self.years * panel.frequency.rows_a_year)
        if self.assets == 1:
            # Each index has its own holidays.
            returns = returns[[rng.choice(returns.columns[returns.count() >= length])]].dropna()
        length = min(length, len(returns))
        start = rng.integers(len(returns) - length + 1)
        window = returns.iloc[start : start + length].dropna(
            axis=1, how="any" if self.complete else "all"
        )
        return window.iloc[:, rng.permutation(window.shape[1])[: self.assets]]

    def over(self, *years: float) -> tuple["Source", ...]:
        return tuple(self._replace(title=f"{self.title}, {n:g} years", years=n) for n in years)


@cache
def _panel(path: Path) -> ce.Panel:
    return ce.load(path)


US = Source("US stocks, 1 year", "us_2000_2016_prices.csv.gz", 2001, 2016, 1)
US_LONG = US._replace(title="US stocks, 4 years", years=4, assets=150)
CHINA = Source("China 2020", "cn_2020_returns.csv.gz", 2020, 2020, 1)
FRENCH = Source("25 portfolios, 5 years", "french_25_returns.csv.gz", 1953, 2019, 5)
EARLY = FRENCH._replace(title="25 portfolios to 1992, 5 years", last=1992)
DECILES = Source(
    "Size deciles 1973-92, 5 years", "french_size_deciles_returns.csv.gz", 1973, 1992, 5
)


INDEX = Source("A national index", "world_indices_close.csv.gz", 1990, 2024, 1, assets=1)
# Its Monday effect was strong, and then faded.
DOW = Source("The Dow", "djia_close.csv.gz", 1953, 2018, 1, assets=1)
# fmt: off
INDUSTRIES, *_OTHER_MONTHLY = (
    Source(title, f"../monthly/{file}.csv.gz", first, last, years, assets=150)
    for title, file, first, last, years in (
        ("49 industries, 20 years", "french_49_industries_monthly_original", 1927, 2021, 20),
        ("Size portfolios, 20 years", "french_size_monthly_original", 1927, 2019, 20),
        ("24 countries, 10 years", "msci_24_countries_monthly_returns", 1999, 2022, 10),
        ("US stocks, 10 years", "crsp_msf_shrout_original", 1984, 2009, 10),
        ("Korean stocks, 5 years", "kr_monthly_stocks_long", 2000, 2017, 5),
    )
)
# fmt: on
INDUSTRY = INDUSTRIES._replace(title="An industry by the month", assets=1)


def _overall_test(
    trial: nulls.Trial, days: pd.DatetimeIndex, rng: np.random.Generator
) -> dict[str, float | None]:
    return pvalues(trial.tested(rng))


def _scheduled(
    trial: nulls.Trial, days: pd.DatetimeIndex, rng: np.random.Generator
) -> dict[str, float | None]:
    """The default number of permutations and a stated 9,999, on one sample with one seed."""
    seed, schedule = int(rng.integers(1 << 32)), Schedule.plan(Settings(alpha=ALPHA), None)
    default = trial.tested(seed, schedule.first, extend=partial(schedule.after, alpha=ALPHA))
    stated = trial.tested(seed, schedule.usual)
    # What is counted is a p-value under the level, so 0 stands for "yes" and 1 for "no".
    return {
        "by default": default.pvalue,
        "with 9,999": stated.pvalue,
        "decisions that differ": (default.pvalue <= ALPHA) == (stated.pvalue <= ALPHA),
        "went on to 9,999": default.n_resamples == schedule.first,
    }


class Case(NamedTuple):
    """A way to make trials, where to try it, and what to `run`. Without `tests`, all are shown."""

    title: str
    make: Callable[[pd.DataFrame, np.random.Generator], nulls.Trial]
    sources: tuple[Source, ...]
    tests: tuple[str, ...] = ()
    run: Callable[..., Mapping[str, float | None]] = _overall_test


_FRIDAYS = partial(nulls.made_up_events, weekday=nulls.FRIDAY)
# fmt: off
LEVEL = (
    Case("made-up weeks", nulls.made_up_weeks, (US, CHINA, FRENCH),
         (*_EVERYTHING, "MOD", "CA-MOD")),
    Case("made-up years", nulls.made_up_years, (US_LONG, FRENCH), (*_EVERYTHING, "MOD", "CA-MOD")),
    Case("flipped weeks", nulls.flipped_weeks, (US, CHINA, FRENCH), _RETURNS),
    Case("flipped years", nulls.flipped_years, (FRENCH,), _RETURNS),
    Case("Mondays 1.3 times as wild", nulls.wilder_mondays, (US, CHINA, FRENCH), _RETURNS),
    Case("eight days a year twice as wild", nulls.eight_wild_days, (US, CHINA, FRENCH), _RETURNS),
    Case("the market alone shifted", nulls.market_shift, (US, CHINA, FRENCH),
         (CROSS_SECTION, VOLATILITY)),
    Case("a Friday a month", _FRIDAYS, (EARLY, DECILES), _EVERYTHING),
    Case("a Thursday a month", partial(nulls.made_up_events, weekday=nulls.THURSDAY), (US_LONG,),
         _EVERYTHING),
    Case("12 days from a Monday, each quarter", partial(nulls.made_up_runs, weekday=nulls.MONDAY),
         (EARLY, US_LONG), _EVERYTHING),
    Case("a Friday a month, nothing held fixed", partial(_FRIDAYS, held_fixed=False), (DECILES,),
         _EVERYTHING),
)
MONTHLY = (
    Case("made-up years", nulls.years_of_months, (INDUSTRIES, *_OTHER_MONTHLY), _EVERYTHING),
)
_COMING_AND_GOING = (US_LONG._replace(complete=False),)
_BY_THE_MONTH = tuple(source._replace(complete=False) for source in _OTHER_MONTHLY[-2:])
LISTINGS = (
    Case("made-up weeks", nulls.made_up_weeks, _COMING_AND_GOING, _EVERYTHING),
    Case("made-up years", nulls.made_up_years, _COMING_AND_GOING, _EVERYTHING),
    Case("flipped weeks", nulls.flipped_weeks, _COMING_AND_GOING, (MEAN,)),
    Case("made-up years", nulls.years_of_months, _BY_THE_MONTH, _EVERYTHING),
    Case("flipped years", nulls.flipped_years, _BY_THE_MONTH, (MEAN,)),
)
_regressions = partial(Case, run=study_tests.regressions)
_MONDAYS = partial(nulls.made_up_events, weekday=nulls.MONDAY)
STUDY = (
    _regressions("made-up weeks", nulls.made_up_weeks, INDEX.over(0.25, 1, 3, 20)),
    _regressions("made-up years", nulls.made_up_years, INDEX.over(3, 20)),
    _regressions("made-up half-years", nulls.made_up_halves, INDEX.over(3, 20)),
    _regressions("a Monday a month, controlling for the weekday", _MONDAYS, DOW.over(3, 20)),
    Case("the same in monthly cycles", nulls.made_up_expiries, DOW.over(3),
         run=study_tests.changes),
    _regressions("made-up years", nulls.years_of_months, INDUSTRY.over(5, 20, 60)),
    _regressions("one month of made-up years", nulls.one_of_the_months, INDUSTRY.over(12, 20)),
    Case("a steady 20 bp", nulls.steady_effect, INDEX.over(3, 20), run=study_tests.changes),
)
GARCH = (
    Case("made-up weeks", nulls.made_up_weeks, INDEX.over(3, 20), run=study_tests.garch),
    Case("made-up years", nulls.made_up_years, INDEX.over(3, 10, 20), run=study_tests.garch),
)
_FEW_STOCKS = US._replace(title="20 US stocks, 1 year", assets=20)
SCHEDULE = (
    Case("made-up weeks", nulls.made_up_weeks, (*INDEX.over(3), _FEW_STOCKS), run=_scheduled),
)
_RIVALS = ("MOD", "CA-MOD", "six", "overall test")
POWER = (
    Case("each stock its own shift, of 0.07 sd", nulls.own_shifts, (US,),
         (*_RIVALS, CROSS_SECTION)),
    Case("a fifth of the stocks -0.15 sd", nulls.a_fifth_lower, (US,), (*_RIVALS, CROSS_SECTION)),
    Case("wildest stocks -30 bp, calmest +30 bp", nulls.wildest_lower, (US,),
         (*_RIVALS, CROSS_SECTION)),
    Case("one stock -0.7 sd", nulls.one_lower, (US,), (*_RIVALS, CROSS_SECTION)),
    Case("the market -0.4 sd", nulls.market_shift, (US,), (*_RIVALS, MEAN)),
    Case("volatility times 1.3", nulls.wilder_mondays, (US,), (*_RIVALS, VOLATILITY)),
    Case("the market +0.4 sd on a Friday a month", nulls.planted_events, (DECILES,),
         (*_RIVALS[2:], MEAN)),
)
# fmt: on


def pvalues(result: mod_engine.OmnibusResult) -> dict[str, float | None]:
    """Each question is taken alone, which is harder on its level than after adjustment."""
    assert result.mod and result.ca_mod
    return {
        "overall test": result.pvalue,
        **{question: result.joint_pvalue(question_statistics(question)) for question in QUESTIONS},
        "six": result.joint_pvalue(mod_engine.DEFAULT_STATISTICS),
        "MOD": result.mod.pvalue,
        "CA-MOD": result.ca_mod.pvalue,
    }


def rejection_rates(case: Case, source: Source, folder: Path, runs: int) -> str:
    """One row. A test that some runs lack is given with the number that have it."""
    rng = np.random.default_rng(zlib.crc32(f"{case.title} {source.title}".encode()))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        windows = (source.draw(folder, rng) for _ in range(runs))
        found = [case.run(case.make(window, rng), window.index, rng) for window in windows]
    table, rates = pd.DataFrame(found, dtype=float), []
    for test in case.tests or table.columns:
        rejected = table[test].dropna() <= ALPHA
        share = f" of {len(rejected):,}" if len(rejected) < runs else ""
        rates.append(f"{test} {rejected.mean():.1%}{share}")
    return f"{case.title}; {source.title}: {', '.join(rates)}"


def main() -> None:
    tables = {"level": LEVEL, "power": POWER, "monthly": MONTHLY, "study": STUDY, "garch": GARCH}
    tables |= {"listings": LISTINGS, "schedule": SCHEDULE}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.level", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the panels that each Source names")
    parser.add_argument("tables", nargs="*", default=list(tables), help=", ".join(tables))
    parser.add_argument("--runs", type=int, default=800, help="trials for each row")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    for name in arguments.tables:
        rows = Parallel(arguments.jobs, return_as="generator")(
            delayed(rejection_rates)(case, source, arguments.folder, arguments.runs)
            for case in tables[name]
            for source in case.sources
        )
        print(f"{name}: rejections at {ALPHA:.0%}, in {arguments.runs:,} runs a row")
        for row in rows:
            print(f"  {row}", flush=True)


if __name__ == "__main__":
    # Workers find a cached function by its module's name, which __main__ does not give them.
    import_module("benchmarks.level").main()
