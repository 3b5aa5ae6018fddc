"""The search and the backtest on real panels: their level, and the search beside arch's SPA.

python -m benchmarks.search FOLDER
"""

import statistics
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import calendar_effects as ce
from benchmarks.timing import Row, market, seconds
from calendar_effects.effects.definition import Relabel
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.effects.rules import catalogue_for
from calendar_effects.procedures.backtest import measure_strategy, trade_years
from calendar_effects.procedures.backtest_sample import BacktestSpec, market_years, select_traded
from calendar_effects.stats.data_snooping import RuleSet, max_z_test
from calendar_effects.stats.fund import sharpe_pvalue

LEVEL = 0.05
SPELL_DAYS = 20
# A rate near 5% then has a standard error of 0.5, 0.7 and 1 points.
_SEARCHES, _BACKTESTS, _RULES = 2000, 1000, 500
_DRAWS, _SPA_DRAWS = 199, 999
_INDUSTRIES = "../monthly/french_49_industries_monthly_original"
_SEARCHED = (
    ("S&P 500", "sp500_close", None, 1953, 1987),
    ("S&P 500", "sp500_close", None, 2000, 2019),
    ("S&P 500", "sp500_close", None, 2015, 2019),
    ("S&P 500", "sp500_close", None, 2008, 2008),
    ("smallest tenth of US stocks", "french_size_deciles_returns", "ME1", 1963, 1989),
    ("smallest tenth of US stocks", "french_size_deciles_returns", "ME1", 1970, 1974),
    ("CSI 300", "cn_csi300_close", None, 2006, 2025),
    ("Tadawul", "sa_tasi_close", None, 2006, 2019),
    ("Bitcoin", "crypto_prices", "BTC", 2014, 2020),
    ("food industry, monthly", _INDUSTRIES, "Food", 1960, 2019),
    ("software industry, monthly", _INDUSTRIES, "Softw", 2000, 2019),
)
_TRADED = (
    ("French's 25", "french_25_returns", "weekday", 1953, 1989),
    ("French's 25", "french_25_returns", "turn-of-month", 1990, 2019),
    ("size deciles", "french_size_deciles_returns", "month", 1953, 1989),
    ("size deciles", "french_size_deciles_returns", "halloween", 1953, 1989),
)
# The rows of a made-up cycle, and the share of it that is held, for each way that labels move.
_CALENDARS: dict[str, tuple[Relabel, tuple[int, int], float]] = {
    "weeks of 3 to 7 days": ("shuffle", (3, 7), 0.2),
    "months of 15 to 27 days": ("rotate", (15, 27), 0.2),
    "years of 150 to 330 days": ("rotate", (150, 330), 0.5),
}
_HELD = (
    ("S&P 500", "sp500_close", None, 2000, 2019),
    ("S&P 500", "sp500_close", None, 2015, 2019),
    ("smallest tenth of US stocks", "french_size_deciles_returns", "ME1", 1970, 1989),
    ("CSI 300", "cn_csi300_close", None, 2006, 2025),
)


def resampled_spells(series: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Real spells, of `SPELL_DAYS` days on average, laid end to end from random starts."""
    rows = np.arange(len(series))
    spell = np.cumsum(rng.random(len(series)) < 1 / SPELL_DAYS)
    shifts = rng.integers(len(series), size=spell[-1] + 1)
    return series[(rows + shifts[spell]) % len(series)]


def _trial(panel: ce.Panel, first: int, last: int) -> RuleSet:
    series = panel.returns.loc[str(first) : str(last)].mean(axis=1).dropna()
    days = series.index
    rules = catalogue_for(days, MarketDays(panel)).marks.astype(float)
    months = pd.factorize(days.year * 12 + days.month)[0]
    return RuleSet(series.to_numpy(), rules, months, 0 * months, np.empty((len(days), 0)))


def search_false_alarms(panel: ce.Panel, first: int, last: int, runs: int) -> float:
    """How often some rule survives, once the portfolio's spells have lost their dates."""
    real, rng = _trial(panel, first, last), np.random.default_rng(0)
    trials = (replace(real, series=resampled_spells(real.series, rng)) for _ in range(runs))
    tests = (max_z_test(trial, _DRAWS, seed, LEVEL) for seed, trial in enumerate(trials))
    return float(np.mean([np.nanmin(test.adjusted_pvalue) <= LEVEL for test in tests]))


def flipped_backtests(
    panel: ce.Panel, effect: str, first: int, last: int, runs: int
) -> pd.DataFrame:
    """A row a run and strategy, with one random sign on each cycle's deviations from the means."""
    request = BacktestSpec(effect=effect, start=f"{first}-01-01", end=f"{last}-12-31")
    selection, rng = select_traded(panel, request), np.random.default_rng(0)
    real = selection.sample
    means = np.nanmean(real.returns, axis=0)
    rows = []
    for _ in range(runs):
        signs = rng.choice([-1, 1], real.cycles.max() + 1)[real.cycles, None]
        flipped = replace(real, returns=means + signs * (real.returns - means))
        years = market_years(replace(selection, sample=flipped))
        walk = trade_years(years, request.formation_years)
        for key in ("market", "cross_section"):
            found = measure_strategy(getattr(walk, key), request.backtest_settings, real.frequency)
            if found:
                rows.append((key, found.mean_bp, found.t, found.pvalue, found.real))
    return pd.DataFrame(rows, columns=["strategy", "mean_bp", "t", "pvalue", "real"])


def made_up_holding_rules(panel: ce.Panel, calendar: str, runs: int) -> np.ndarray:
    """The p-values of rules that hold the same part of each cycle of a made-up calendar.

    The returns keep their real order. The cycles' lengths vary at random, so that no real season
    lines up with them, and the labels are not drawn as the test draws its own.
    """
    relabel, (shortest, longest), share = _CALENDARS[calendar]
    real, rng = select_traded(panel, BacktestSpec()).sample, np.random.default_rng(0)
    rows, pvalues = len(real.days), []
    for seed in range(runs):
        lengths = rng.integers(shortest, longest + 1, rows // shortest + 2)
        cycles = np.repeat(np.arange(len(lengths)), lengths)
        phase = (np.arange(len(cycles)) - (lengths.cumsum() - lengths)[cycles]) / lengths[cycles]
        used = rng.integers(lengths[0]) + np.arange(rows)
        labels = ((phase[used] + rng.random()) % 1 >= share).astype(int)
        made_up = replace(
            real, groups=("Held", "Cash"), labels=labels, cycles=cycles[used], relabel=relabel
        )
        pvalues.append(sharpe_pvalue(made_up, [0], real.days, real.portfolio, _DRAWS, seed))
    return np.array(pvalues)


def _holding_rule_rows(folder: Path) -> Iterator[dict[str, object]]:
    for title, name, asset, first, last in _HELD:
        returns = ce.load(folder / f"{name}.csv.gz", assets=asset).returns
        panel = ce.Panel(returns.loc[str(first) : str(last)])
        for calendar in _CALENDARS:
            yield {
                "test": f"holding rule, {calendar}",
                "data": f"{title}, {first}-{last}",
                "runs": _RULES,
                "rate": np.mean(made_up_holding_rules(panel, calendar, _RULES) <= LEVEL),
            }


def level(folder: Path) -> pd.DataFrame:
    """Rejections at 5% where no calendar effect is left, with their standard errors.

    A backtest's rate is that of its two-sided t, and `called_real` that of a gain.
    """
    rows: list[dict[str, object]] = []
    for title, name, asset, first, last in _SEARCHED:
        panel = ce.load(folder / f"{name}.csv.gz")
        panel = panel.select(asset) if asset else panel
        series = panel.returns.loc[str(first) : str(last)].mean(axis=1)
        rows.append(
            {
                "test": "search, resampled spells",
                "data": f"{title}, {first}-{last}",
                "runs": _SEARCHES,
                "rate": search_false_alarms(panel, first, last, _SEARCHES),
                "autocorrelation": series.autocorr(),
            }
        )
    for title, name, effect, first, last in _TRADED:
        runs = flipped_backtests(
            ce.load(folder / f"{name}.csv.gz"), effect, first, last, _BACKTESTS
        )
        rows += [
            {
                "test": f"backtest, flipped cycles, {strategy}",
                "data": f"{title}, {first}-{last}, {effect}",
                "runs": len(own),
                "rate": (own["pvalue"] <= LEVEL).mean(),
                "called_real": own["real"].mean(),
                "mean_bp": own["mean_bp"].mean(),
                "mean_bp_error": own["mean_bp"].sem(),
            }
            for strategy, own in runs.groupby("strategy", sort=False)
        ]
    rows += _holding_rule_rows(folder)
    table = pd.DataFrame(rows).set_index(["test", "data"])
    table.insert(2, "rate_error", np.sqrt(table["rate"] * (1 - table["rate"]) / table["runs"]))
    return table


def _spa_pvalue(trial: RuleSet) -> float:
    """Hansen's test of the same rules, each traded both ways with no net position."""
    from arch.bootstrap import SPA

    gains = (trial.rules - trial.rules.mean(axis=0)) * (trial.series - trial.series.mean())[:, None]
    losses, never_trading = np.hstack([gains, -gains]), np.zeros(len(gains))
    test = SPA(never_trading, losses, block_size=SPELL_DAYS, reps=_SPA_DRAWS, seed=0)
    test.compute()
    return float(test.pvalues["consistent"])


def spa(data: Path | None, scratch: Path) -> Iterator[Row]:
    """The whole of `search` against the SPA alone, with as many draws, for time and answer."""
    if not find_spec("arch"):
        print("arch is not installed: pip install '.[peers]'", file=sys.stderr)
        return
    path = data and data / "sp500_close.csv.gz"
    if path and path.exists():
        panel, title, windows = ce.load(path), "S&P 500", [(1953, 1987), (2000, 2019)]
    else:
        panel, title, windows = ce.Panel(market(5200, 1)), "simulated", [(2001, 2020)]
    for first, last in windows:
        start, end = f"{first}-01-01", f"{last}-12-31"
        ours = partial(ce.search, panel, start=start, end=end, permutations=_SPA_DRAWS)
        where, trial = f"{title}, {first}-{last}", _trial(panel, first, last)
        yield Row(f"p of the search, {where}", ours().pvalue, unit="")
        # The SPA takes too long to be run once for its answer and again for its time.
        started = time.perf_counter()
        pvalue = _spa_pvalue(trial)
        taken = time.perf_counter() - started
        yield Row(f"p of arch's SPA, {where}", pvalue, unit="")
        our_time = statistics.median(seconds(ours) for _ in range(3))
        yield Row(f"the search, {where}", our_time, unit=" s")
        yield Row(f"arch's SPA over the search, {where}", taken / our_time)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ce.DataWarning)
    folder = Path(sys.argv[1])
    print(level(folder).to_string(float_format="{:.3f}".format, na_rep=""), flush=True)
    for row in spa(folder, Path()):
        print(row, flush=True)
