"""A fixed rule that is in the market on some days and in cash on the others."""

from typing import NamedTuple

import numpy as np

from calendar_effects.design.sample import Sample
from calendar_effects.inference.group_fit import relabellings

# Sharpe ratios that differ by less than this are tied: their sums were added in another order.
_ROUNDING = 1e-12


class Wealth(NamedTuple):
    """One unit of money, day by day.

    Attributes
    ----------
    returns : of each day, after costs and with the interest on cash.
    invested, trades : whether it is in the market that day, and whether it has just moved.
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


def follow_rule(excess: np.ndarray, rate: np.ndarray, invested: np.ndarray, cost: float) -> Wealth:
    """Compound the rule. Each switch, and the first purchase, takes `cost` of the wealth."""
    trades = np.diff(invested, prepend=False)
    return Wealth((1 + rate + invested * excess) * (1 - cost * trades) - 1, invested, trades)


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
    rows_in_cash, ends = (
        np.count_nonzero(~rule.invested),
        (rule.growth[-1], buy_and_hold.growth[-1]),
    )
    if not (rows_in_cash and 0 < ends[0] <= ends[1]):
        return None
    return float((ends[1] / ends[0]) ** (1 / rows_in_cash) - 1)


def sharpe_pvalue(
    tested: Sample, held: list[int], days: np.ndarray, excess: np.ndarray, count: int, seed: int
) -> float:
    """The share of relabelled calendars on which the rule has as high a Sharpe ratio.

    It is before costs: shuffled days trade more than real ones, and would lose by that alone.

    Parameters
    ----------
    tested : the days whose labels move, and how they do. The rule is in cash on all others.
    held : the codes of its groups on which the rule is in the market.
    days, excess : all the rule's days, and the market's excess return on them.
    count, seed : the number of relabellings, and what fixes them.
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
    as_high = sum(np.count_nonzero(sharpe(labels) >= observed - _ROUNDING) for labels in batches)
    return float((1 + as_high) / (1 + count))
