"""Measure what a walk-forward strategy's ledger earned."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import asdict
from scipy.special import stdtr

from calendar_effects.common.frequency import Frequency, rows_a_year
from calendar_effects.inference.account import Account, Ledger
from calendar_effects.inference.dividends import DIVIDENDS
from calendar_effects.inference.group_statistics import BP
from calendar_effects.inference.regression import newey_west_lags, newey_west_variance
from calendar_effects.inference.walk_forward import FEWEST_TRADED, calendar_years
from calendar_effects.procedures.backtest.result import (
    BacktestSettings,
    Cumulated,
    Performance,
    Split,
    Strategy,
    TradedSpan,
    TradedYear,
)

_HOLDING_PERIODS_OF_LAGS = 2
# Positions are slow if they are held for about a month.
_SLOW_DAYS, _FEWEST_FREE_YEARS = 17, 2
# With lags beyond this share of the days, the variance itself is poorly estimated.
_MOST_LAGS_SHARE = 0.1
# A break-even cost needs a round trip, and trades that add up to the capital.
_FEWEST_SWITCHES, _LEAST_TRADED = 2, 1.0


def measure_strategy(
    account: Account,
    settings: BacktestSettings,
    frequency: Frequency,
    dividend_yield: float | None = None,
) -> Strategy | None:
    """The record of a strategy but for its summary, or None if it found too little to trade.

    A gain has to outlast the `dividend_yield` that its short positions would have owed.
    """
    ledger, ruined_on = account.ledger, account.ruined_on
    if ledger is None or (len(ledger.days) < FEWEST_TRADED[frequency] and not ruined_on):
        return None
    cost, alpha = (settings.cost_bp or 0) / BP, settings.alpha
    is_slow = frequency != Frequency.DAILY or _holding_period(ledger) >= _SLOW_DAYS
    per_year = rows_a_year(ledger.days, frequency)
    meter = _Meter(cost, per_year, FEWEST_TRADED[frequency], ruined_on, is_slow)
    whole, years = meter.span(ledger), calendar_years(ledger.days)
    owing = _less_dividends(ledger, dividend_yield / 100 / per_year) if dividend_yield else ledger
    left = whole if owing is ledger else meter.span(owing)
    has_gain = not ruined_on and is_above_chance(whole, alpha)
    is_real = has_gain and is_above_chance(left, alpha)
    is_profitable = not ruined_on and is_above_chance(left.net, alpha) and meter.grows(owing)
    return Strategy(
        **asdict(whole),
        real=is_real,
        profitable=None if settings.cost_bp is None else is_profitable,
        summary="",
        years=tuple(
            TradedYear(**asdict(meter.span(ledger.on_days(years == year))), year=year)
            for year in np.unique(years).tolist()
        ),
        split=meter.split(ledger, np.datetime64(settings.split)) if settings.split else None,
        cumulated=meter.cumulated(ledger),
        ruined_on=ruined_on,
        inconclusive=DIVIDENDS if has_gain and not is_real else None,
    )


def _less_dividends(ledger: Ledger, yield_a_row: float) -> Ledger:
    """All the yield falls on the rows when it is short, and most when it is shortest."""
    short = np.maximum(-ledger.exposure, 0)
    if not short.any():
        return ledger
    return ledger._replace(earned=ledger.earned - short * yield_a_row * short / short.mean())


def is_above_chance(found: Performance, alpha: float) -> bool:
    return found.mean_bp > 0 and found.pvalue is not None and found.pvalue <= alpha


def month_ends(days: np.ndarray) -> np.ndarray:
    """The place of each month's last row."""
    months = days.astype("datetime64[M]")
    return np.flatnonzero(np.append(months[1:] != months[:-1], True))


def _holding_period(ledger: Ledger) -> float:
    return len(ledger.days) / max(int(ledger.switched.sum()), 1)


def _lags(ledger: Ledger) -> int:
    """Newey and West's rule is too short for positions that are held for weeks or months."""
    days = len(ledger.days)
    wanted = min(_HOLDING_PERIODS_OF_LAGS * _holding_period(ledger), _MOST_LAGS_SHARE * days)
    return max(newey_west_lags(days), int(wanted))


@dataclass(frozen=True)
class _Meter:
    """Measures parts of one ledger. `cost` is a fraction of the amount traded."""

    cost: float
    rows_a_year: float
    fewest_rows: int
    ruined_on: str | None
    is_slow: bool

    def span(self, ledger: Ledger) -> TradedSpan:
        gross = self._performance(ledger, ledger.earned)
        net = self._performance(ledger, self._net(ledger)) if self.cost else gross
        return TradedSpan(**asdict(gross), net=net)

    def split(self, ledger: Ledger, date: np.datetime64) -> Split | None:
        is_after = ledger.days >= date
        if min(is_after.sum(), (~is_after).sum()) < self.fewest_rows:
            return None
        before, after = ledger.earned[~is_after], ledger.earned[is_after]
        change = float(after.mean() - before.mean())
        scores = [(before.mean() - before) / len(before), (after - after.mean()) / len(after)]
        spans = self.span(ledger.on_days(~is_after)), self.span(ledger.on_days(is_after))
        test = self._tested(change, np.concatenate(scores), ledger, fitted=2)
        return Split(*spans, BP * change, *test)

    def cumulated(self, ledger: Ledger) -> tuple[Cumulated, ...]:
        ends = month_ends(ledger.days)
        gross, net = (100 * np.cumsum(r)[ends] for r in (ledger.earned, self._net(ledger)))
        return tuple(map(Cumulated, map(str, ledger.days[ends]), gross.tolist(), net.tolist()))

    def grows(self, ledger: Ledger) -> bool:
        """Whether the capital ends higher net of costs, which a mean above zero does not ensure."""
        net = self._net(ledger)
        return bool(net.min() > -1 and np.log1p(net).sum() > 0)

    def _net(self, ledger: Ledger) -> np.ndarray:
        return ledger.earned - self.cost * ledger.traded

    def _performance(self, ledger: Ledger, returns: np.ndarray) -> Performance:
        mean, turnover, lags = float(returns.mean()), float(ledger.traded.mean()), _lags(ledger)
        t, pvalue = self._tested(mean, (returns - mean) / len(returns), ledger, fitted=1)
        start, end = map(str, ledger.days[[0, -1]])
        trades = ledger.switched.sum() >= _FEWEST_SWITCHES and ledger.traded.sum() >= _LEAST_TRADED
        return Performance(
            start=start,
            end=end,
            days=len(returns),
            mean_bp=BP * mean,
            t=t,
            pvalue=pvalue,
            lags=lags,
            sharpe=None if t is None else mean / returns.std() * self.rows_a_year**0.5,
            turnover=turnover,
            break_even_cost_bp=BP * mean / turnover if trades and end != self.ruined_on else None,
        )

    def _tested(
        self, estimate: float, scores: np.ndarray, ledger: Ledger, fitted: int
    ) -> tuple[float | None, float | None]:
        """The Newey-West t and p-value of an estimate whose error is the sum of the `scores`."""
        [variance] = newey_west_variance(scores[:, None], _lags(ledger))
        if len(scores) < self.fewest_rows or not variance > 0:
            return None, None
        t = estimate / float(np.sqrt(variance))
        pvalue = float(2 * stdtr(len(scores) - fitted, -abs(t)))
        if not self.is_slow:
            return t, pvalue
        # Slow positions make few bets, so each year also counts as one observation.
        years = np.unique(calendar_years(ledger.days), return_inverse=True)[1]
        sums = np.bincount(years, scores)
        freedom = len(sums) - fitted
        if freedom < _FEWEST_FREE_YEARS or not sums.any():
            return t, None
        error = np.sqrt(sums @ sums * len(sums) / freedom)
        return t, max(pvalue, float(2 * stdtr(freedom, -abs(estimate) / error)))
