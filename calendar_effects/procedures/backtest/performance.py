"""Measure what a strategy's ledger earned."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import asdict
from scipy.special import stdtr

from calendar_effects.data.cleaning import after_holes
from calendar_effects.inference.group_statistics import BP
from calendar_effects.inference.regression import newey_west_lags, newey_west_variance
from calendar_effects.inference.walk_forward import FEWEST_TRADED_DAYS, Ledger, years_of
from calendar_effects.procedures.backtest.result import (
    BacktestSettings,
    Cumulated,
    Performance,
    Split,
    Strategy,
    TradedSpan,
    TradedYear,
)

LEVEL = 0.05
_DAYS_IN_A_YEAR = 365.25
_HOLDING_PERIODS_OF_LAGS = 2
# With lags beyond this share of the days, the variance itself is poorly estimated.
_MOST_LAGS_SHARE = 0.1


def strategy_of(ledger: Ledger, settings: BacktestSettings) -> Strategy:
    """The record of a strategy, but for its summary."""
    meter = _Meter((settings.cost_bp or 0) / BP, _trading_days_a_year(ledger.days))
    whole, years = meter.span(ledger), years_of(ledger.days)
    return Strategy(
        **asdict(whole),
        real=is_above_chance(whole),
        profitable=None if settings.cost_bp is None else is_above_chance(whole.net),
        summary="",
        years=tuple(
            TradedYear(**asdict(meter.span(ledger.on_days(years == year))), year=year)
            for year in np.unique(years).tolist()
        ),
        split=meter.split(ledger, np.datetime64(settings.split)) if settings.split else None,
        cumulated=meter.cumulated(ledger),
    )


def is_above_chance(found: Performance) -> bool:
    return found.mean_bp > 0 and found.pvalue is not None and found.pvalue <= LEVEL


def _trading_days_a_year(days: np.ndarray) -> float:
    steps = np.delete(np.diff(days).astype(int), after_holes(days) - 1)
    return _DAYS_IN_A_YEAR / float(steps.mean())


def _lags(ledger: Ledger) -> int:
    """Newey and West's rule is too short for positions that are held for weeks or months."""
    days = len(ledger.days)
    holding_period = days / max(int(np.count_nonzero(ledger.traded)), 1)
    wanted = min(_HOLDING_PERIODS_OF_LAGS * holding_period, _MOST_LAGS_SHARE * days)
    return max(newey_west_lags(days), int(wanted))


def _tested(
    estimate: float, scores: np.ndarray, lags: int, fitted: int
) -> tuple[float, float] | tuple[None, None]:
    """The Newey-West t and p-value of an estimate whose error is the sum of the `scores`."""
    [variance] = newey_west_variance(scores[:, None], lags)
    if len(scores) < FEWEST_TRADED_DAYS or not variance > 0:
        return None, None
    t = estimate / float(np.sqrt(variance))
    return t, float(2 * stdtr(len(scores) - fitted, -abs(t)))


@dataclass(frozen=True)
class _Meter:
    """`cost` is a fraction of the amount traded."""

    cost: float
    days_a_year: float

    def span(self, ledger: Ledger) -> TradedSpan:
        gross = self._performance(ledger, ledger.earned)
        return TradedSpan(**asdict(gross), net=self._performance(ledger, self._net(ledger)))

    def split(self, ledger: Ledger, date: np.datetime64) -> Split | None:
        is_after = ledger.days >= date
        if min(is_after.sum(), (~is_after).sum()) < FEWEST_TRADED_DAYS:
            return None
        before, after = ledger.earned[~is_after], ledger.earned[is_after]
        change = float(after.mean() - before.mean())
        scores = [(before.mean() - before) / len(before), (after - after.mean()) / len(after)]
        spans = self.span(ledger.on_days(~is_after)), self.span(ledger.on_days(is_after))
        test = _tested(change, np.concatenate(scores), _lags(ledger), fitted=2)
        return Split(*spans, BP * change, *test)

    def cumulated(self, ledger: Ledger) -> tuple[Cumulated, ...]:
        months = ledger.days.astype("datetime64[M]")
        ends = np.append(months[1:] != months[:-1], True)
        gross, net = (100 * np.cumsum(r)[ends] for r in (ledger.earned, self._net(ledger)))
        return tuple(map(Cumulated, map(str, ledger.days[ends]), gross.tolist(), net.tolist()))

    def _net(self, ledger: Ledger) -> np.ndarray:
        return ledger.earned - self.cost * ledger.traded

    def _performance(self, ledger: Ledger, returns: np.ndarray) -> Performance:
        mean, turnover = float(returns.mean()), float(ledger.traded.mean())
        t, pvalue = _tested(mean, (returns - mean) / len(returns), _lags(ledger), fitted=1)
        return Performance(
            start=str(ledger.days[0]),
            end=str(ledger.days[-1]),
            days=len(returns),
            mean_bp=BP * mean,
            t=t,
            pvalue=pvalue,
            lags=_lags(ledger),
            sharpe=None if t is None else mean / returns.std() * self.days_a_year**0.5,
            turnover=turnover,
            break_even_cost_bp=BP * mean / turnover if turnover else None,
        )
