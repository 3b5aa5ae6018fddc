"""The market's portfolio as its owner has it, who cannot sell an asset that is not trading."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.frequency import Frequency
from calendar_effects.data.gaps import moves_across_gaps
from calendar_effects.design.sample import Sample, row_means
from calendar_effects.design.selection import Selection
from calendar_effects.inference.formation import by_name

# An asset with a close this near the end of a year is taken to be resting, and not gone.
_YEAR_END_HOLIDAY = np.timedelta64(14, "D")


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
