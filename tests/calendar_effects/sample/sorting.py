"""Made-up stocks to sort, and the sort of `tables.md` in plain pandas."""

import numpy as np
import pandas as pd

from tests.support import random_returns

ASSETS = [f"S{number:02}" for number in range(24)]
MONTHS = pd.date_range("2001-01-31", "2010-12-31", freq="ME", name="date")
DAYS = pd.bdate_range("2011-01-01", "2013-12-31", name="date")


def stocks(dates=MONTHS, seed=0):
    """One stock lists late, one leaves early, and one misses a row."""
    returns = random_returns(dates, ASSETS, seed=seed) * (5 if dates is MONTHS else 1)
    third = len(dates) // 3
    returns.iloc[:third, 0] = returns.iloc[-third:, 1] = returns.iloc[third + 9, 2] = np.nan
    return returns


def values(dates=MONTHS, seed=1):
    return 100 * random_returns(dates, ASSETS, seed=seed)


def long(wide, name="signal"):
    return wide.rename_axis(columns="ticker").stack().dropna().rename(name).reset_index()


def with_caps(returns, caps):
    return long(returns, "ret").merge(long(caps, "market_cap"), how="outer")


def by_month(frame):
    return frame.groupby(frame.index.to_period("M"))


def sorted_by_hand(returns, known, count, weights=None):
    """The table's rows by date. `known` has the signal as each month ends."""
    known = by_month(known).last().where(by_month(returns).count() > 0)
    rows = {}
    for month, signal in known.iterrows():
        signal = signal.dropna()
        if len(signal) < 2 * count:
            continue
        breaks = np.percentile(signal, 100 * np.arange(1, count) / count)
        codes = (signal.to_numpy()[:, None] >= breaks - 1e-13).sum(axis=1)
        for day in returns.index[returns.index.to_period("M") == month + 1]:
            row = returns.loc[day, signal.index].to_numpy()
            weight = np.ones(len(row)) if weights is None else weights.loc[day, signal.index].values
            has = ~np.isnan(row)
            members = (has & (codes == code) for code in range(count))
            means = [np.average(row[each], weights=weight[each]) for each in members]
            rows[day] = [*means, means[-1] - means[0], *np.polyfit(signal[has], row[has], 1)]
    names = [*(f"P{code + 1}" for code in range(count)), "High-Low", "Slope", "Intercept"]
    return pd.DataFrame(rows, names).T


def means_of(scan, model="raw"):
    return {cell.market: cell.means.mean_bp for cell in scan.cells if cell.model == model}
