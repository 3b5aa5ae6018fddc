"""Sorted portfolios and Fama-MacBeth slopes, beside tidyfinance and linearmodels."""

import sys
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import calendar_effects as ce
from benchmarks.timing import Row, seconds, timed_pairs

STOCKS, MONTHS, PORTFOLIOS = 5_000, 600, 10
_PEERS = ("tidyfinance", "linearmodels")


def _stocks() -> pd.DataFrame:
    """Rows by month and stock. The `signal` is the log market value as the month ends."""
    rng = np.random.default_rng(0)
    returns = 0.008 + rng.normal(0, 0.04, (MONTHS, 1)) + rng.normal(0, 0.08, (MONTHS, STOCKS))
    caps = rng.lognormal(20, 2, STOCKS) * (1 + returns).cumprod(axis=0)
    return pd.DataFrame(
        {
            "date": pd.date_range(end="2024-12-31", periods=MONTHS, freq="ME").repeat(STOCKS),
            "permno": np.tile(10_000 + np.arange(STOCKS), MONTHS),
            "ret": returns.ravel(),
            "market_cap": caps.ravel(),
            "signal": np.log(caps).ravel(),
        }
    )


def _ours(panel: ce.Panel, signal: str | Path | pd.DataFrame) -> ce.Scan:
    """The whole table, with the permutation tests that the peers do not make."""
    return ce.scan(panel, sort=signal, portfolios=PORTFOLIOS, effect="january")


def _theirs(lagged: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The portfolios' returns by month, and the mean slope and intercept."""
    import polars as pl
    from linearmodels import FamaMacBeth
    from tidyfinance import assign_portfolio, breakpoint_options

    options = breakpoint_options(n_portfolios=PORTFOLIOS)
    held = pl.concat(
        month.with_columns(portfolio=pl.Series(assign_portfolio(month, "signal", options)))
        for month in pl.from_pandas(lagged).partition_by("date")
    )
    means = held.group_by("date", "portfolio").agg(pl.mean("ret")).sort("date", "portfolio")
    rows = lagged.set_index(["permno", "date"]).assign(constant=1.0)
    fit = FamaMacBeth(rows["ret"], rows[["signal", "constant"]]).fit(cov_type="kernel")
    return means["ret"].to_numpy().reshape(-1, PORTFOLIOS), fit.params.to_numpy()


def sorts(data: Path | None, scratch: Path) -> Iterator[Row]:
    stocks = _stocks()
    panel = ce.load(stocks.drop(columns="signal"))
    assert isinstance(panel, ce.Panel)
    own = stocks[["date", "permno", "signal"]]
    own.to_csv(scratch / "signal.csv", index=False)
    by_size = partial(_ours, panel, "size")
    table = by_size()

    if all(map(find_spec, _PEERS)):
        # The peers are given the signal lagged already.
        lagged = stocks.assign(signal=stocks["signal"].shift(STOCKS)).dropna()
        theirs = partial(_theirs, lagged.drop(columns="market_cap"))
        portfolios, fit = theirs()
        found = ce.sort(panel, "size", portfolios=PORTFOLIOS).returns
        np.testing.assert_allclose(found, portfolios, atol=1e-12)
        slopes = [cell.means.mean_bp for cell in table.cells[-2:] if cell.means]
        np.testing.assert_allclose(np.array(slopes), 1e4 * fit, rtol=1e-8)
        share, our_time, their_time = timed_pairs(by_size, theirs, 3)
        work = f"A sort's table over {' with '.join(_PEERS)}, {STOCKS:,} stocks × {MONTHS} months"
        yield Row(work, share, 0.5)
        yield Row("the same, ours", our_time, unit=" s")
        yield Row("the same, theirs", their_time, unit=" s")
    else:
        print(f"The peers are not installed: pip install {' '.join(_PEERS)}", file=sys.stderr)

    for name, signal in (("DataFrame", own), ("CSV", scratch / "signal.csv")):
        work = f"A sort's table, with the signal in a {name} of {len(own):,} rows"
        yield Row(work, seconds(partial(_ours, panel, signal)), unit=" s")
