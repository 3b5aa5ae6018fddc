"""The market as one fund, and a fixed rule that holds it on some days."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Frequency
from calendar_effects.data.panel import moves_across_gaps
from calendar_effects.sample.sample import Sample, row_means
from calendar_effects.sample.selection import Selection
from calendar_effects.stats.regression import relabellings
from calendar_effects.stats.trading import by_name

# An asset with a close this near the end of a year is taken to be resting, and not gone.
_YEAR_END_HOLIDAY = np.timedelta64(14, "D")

# Sharpe ratios that differ by less than this are tied: their sums were added in another order.
_TIE = 1e-12


class Fund:
    """Takes one year after another, and remembers each asset's last weight.

    An asset keeps its place through a gap, unchanged until it reopens. If the others shared out
    its weight meanwhile, the market's move over those days would be earned twice.

    A fund that `holds_shares` lets equal weights drift, as market values do by themselves. One
    that is evened out every day would book the bounce between bid and ask as a gain.
    """

    def __init__(self, holds_shares: bool = False) -> None:
        self.holds_shares = holds_shares
        self._assets: tuple[str, ...] = ()
        self._weights = np.zeros(0)

    def returns(self, sample: Sample, spans_gap: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The next year's returns in excess of `rate`. `spans_gap` marks the moves across a gap."""
        has_close = ~np.isnan(sample.returns)
        comes_back = np.logical_or.accumulate(has_close[::-1])[::-1]
        comes_back |= has_close[sample.days >= sample.days[-1] - _YEAR_END_HOLIDAY].any(axis=0)
        waits = ~has_close & comes_back
        returns = np.where(waits, -rate[:, None], sample.returns)
        carried = by_name(self._weights, self._assets, sample.assets, np.nan)
        self._assets = sample.assets
        if self.holds_shares and sample.weights is None and len(sample.assets) > 1:
            return row_means(returns, self._drifted(carried, returns + rate[:, None], has_close))

        weights = np.ones(has_close.shape) if sample.weights is None else sample.weights
        # Weights are lagged, so the first day of a gap has that of the last close.
        is_fresh = has_close | np.vstack([has_close[:1], has_close[:-1]])
        known = np.vstack([carried, np.where(is_fresh, weights, np.nan)])
        latest = pd.DataFrame(known).ffill().to_numpy()[1:]
        self._weights = latest[-1].copy()
        return row_means(returns, np.where(waits | spans_gap, latest, weights))

    def _drifted(
        self, values: np.ndarray, returns: np.ndarray, has_close: np.ndarray
    ) -> np.ndarray:
        """Each holding's value at the close before. A new listing gets the average holding's."""
        weights = np.empty(returns.shape)
        for row, moves in enumerate(returns):
            is_held = (values > 0) & ~np.isnan(moves)
            joins = has_close[row] & ~is_held
            weights[row] = np.where(joins, values[is_held].mean() if is_held.any() else 1, values)
            values = weights[row] * (1 + np.nan_to_num(moves))
        self._weights = values
        return weights


def owned_returns(selection: Selection) -> pd.Series:
    """The portfolio's simple returns on every row from the sample's first to its last.

    They compound to the change in its closes, since they have the rows that a test leaves out and
    the moves across gaps. A monthly row is a period already, and stays as it was tested.
    """
    sample, panel = selection.sample, selection.panel
    days = pd.DatetimeIndex(sample.days)
    if sample.frequency != Frequency.DAILY:
        return pd.Series(np.expm1(sample.portfolio) if sample.log else sample.portfolio, days)
    returns = panel.returns.loc[days[0] : days[-1]]
    returns = returns.loc[:, returns.columns.map(str).isin(selection.members)]
    moves = moves_across_gaps(panel, returns.index, returns.columns)
    regressors = replace(selection.regressors, log=False)
    booked = regressors.as_tested(returns.mask(~np.isnan(moves), moves))
    rate = pd.Series(regressors.risk_free, returns.index, dtype=float).fillna(0).to_numpy()
    fund, years = Fund(), returns.groupby(returns.index.year).indices.values()
    parts = [
        fund.returns(selection.on_rows(booked.iloc[rows]), ~np.isnan(moves[rows]), rate[rows])
        for rows in years
    ]
    return pd.Series(np.concatenate(parts), returns.index).fillna(0)


# --- A fixed rule that is in the market on some days and in cash on the others.


class Wealth(NamedTuple):
    """One unit of money, day by day.

    Attributes
    ----------
    returns : of each day, after costs and with the interest on cash.
    invested, trades : whether it is in the market that day, and how often it has just traded.
    """

    returns: np.ndarray
    invested: np.ndarray
    trades: np.ndarray

    @property
    def growth(self) -> np.ndarray:
        return np.cumprod(1 + self.returns)

    @property
    def drawdown(self) -> np.ndarray:
        """The share that has been lost since the highest close, or the start."""
        growth = self.growth
        return 1 - growth / np.maximum.accumulate(np.maximum(growth, 1))


def follow_rule(
    excess: np.ndarray, rate: np.ndarray, invested: np.ndarray, cost: float, is_part: bool = False
) -> Wealth:
    """Compound the rule. Each switch, and the first purchase, takes `cost` of the wealth.

    A rule for a part of the day buys and sells on each of its days.
    """
    trades = 2 * invested if is_part else np.diff(invested, prepend=False)
    return Wealth((1 + rate + invested * excess) * (1 - cost) ** trades - 1, invested, trades)


def break_even_cost(rule: Wealth, buy_and_hold: Wealth) -> float | None:
    """The cost of a trade at which the two end level, given both before costs.

    It is None if the rule is behind even so, or trades no more than buy-and-hold.
    """
    more_trades = int(rule.trades.sum() - buy_and_hold.trades.sum())
    if more_trades <= 0 or rule.growth[-1] <= buy_and_hold.growth[-1]:
        return None
    return float(1 - (buy_and_hold.growth[-1] / rule.growth[-1]) ** (1 / more_trades))


def break_even_rate(rule: Wealth, buy_and_hold: Wealth) -> float | None:
    """What cash must earn a row for the rule to draw level. It is None if the rule is ahead."""
    rows_in_cash = np.count_nonzero(~rule.invested)
    if not (rows_in_cash and 0 < rule.growth[-1] <= buy_and_hold.growth[-1]):
        return None
    return float((buy_and_hold.growth[-1] / rule.growth[-1]) ** (1 / rows_in_cash) - 1)


def sharpe_pvalue(
    tested: Sample, held: list[int], days: np.ndarray, excess: np.ndarray, count: int, seed: int
) -> float:
    """The share of permutations under which the rule has as high a Sharpe ratio.

    It is before costs: shuffled days trade more than real ones, and would lose by that alone.

    Parameters
    ----------
    tested : the days whose labels move, and how they do. The rule is in cash on all others.
    held : the codes of its groups on which the rule is in the market.
    days, excess : all the rule's days, and the market's excess return on them.
    count, seed : the number of permutations, and what fixes them.
    """
    returns = excess[days.searchsorted(tested.days)]
    powers = np.column_stack([returns, returns**2])
    is_held = np.isin(np.arange(len(tested.groups)), held).astype(float)

    def sharpe(labels: np.ndarray) -> np.ndarray:
        mean, square = (is_held[labels] @ powers / len(days)).T
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
        return np.divide(mean, deviation, out=np.zeros_like(mean), where=deviation > 0)

    [observed] = sharpe(tested.labels[None])
    batches = relabellings(tested, count, seed)
    as_high = sum(np.count_nonzero(sharpe(labels) >= observed - _TIE) for labels in batches)
    return float((1 + as_high) / (1 + count))
