"""The result of a backtest. The fields are the JSON's keys."""

from typing import Annotated

import numpy as np
from msgspec import UNSET, Struct, UnsetType

from calendar_effects.common.notes import Note
from calendar_effects.procedures.result import Result
from calendar_effects.sample.selection import Data, Design, Provenance
from calendar_effects.stats.records import Filled

STRATEGY_TITLES = {"market": "Market", "cross_section": "Cross-section"}
INVESTMENT_TITLES = {"rule": "Rule", "buy_and_hold": "Buy-and-hold"}
METHOD_REVISION = 3


class BacktestSettings(Struct, frozen=True):
    """The options of a backtest.

    Attributes
    ----------
    lookback : int or None
        The number of formation years before each traded one. A holding rule has none.
    cost_bp, split
        The cost of trading and the date of a split, if they were given.
    alpha : float
        The significance level.
    permutations, seed : int or None
        The permutations of a holding rule, and what fixed them.
    method_revision : int
        3. A stored result has 2 if its buy-and-hold was evened out daily, and 1 if its accounts
        also know no drift, halts or ruin.
    """

    lookback: int | None
    cost_bp: float | None
    split: str | None
    alpha: float = 0.05
    permutations: int | None = None
    seed: int | None = None
    method_revision: int = METHOD_REVISION


class Performance(Struct, frozen=True):
    """What a strategy earned over some days. A figure that does not exist is None.

    Attributes
    ----------
    start, end, days
        The first and last day traded, and their number.
    mean_bp : float
        The mean daily return.
    t, pvalue, lags
        Its Newey-West t, the two-sided p-value, and the number of lags. For positions held for a
        month or more, the p-value also takes each year as one observation.
    sharpe : float or None
        The mean over the standard deviation, for a year of this market's trading days.
    turnover : float
        The mean share of the capital that is bought or sold in a day.
    break_even_cost_bp : float or None
        The mean over the turnover: the further cost that would leave nothing. It is negative for a
        loss, and None after a ruin or where next to nothing was traded.
    """

    start: str
    end: str
    days: int
    mean_bp: float
    t: float | None
    pvalue: float | None
    lags: int
    sharpe: float | None
    turnover: float
    break_even_cost_bp: float | None


class TradedSpan(Performance, frozen=True):
    """A `Performance` before costs.

    Attributes
    ----------
    net : Performance
        The same net of costs.
    """

    net: Performance


class TradedYear(TradedSpan, frozen=True):
    """One year of a strategy.

    Attributes
    ----------
    year : int
        The calendar year.
    """

    year: int


class Split(Struct, frozen=True):
    """A strategy on both sides of a date.

    Attributes
    ----------
    before, after : TradedSpan
        The days before it, and those from it on.
    change_bp : float
        The later mean minus the earlier, before costs.
    t, pvalue : float or None
        The Newey-West t of that change, and its two-sided p-value.
    """

    before: TradedSpan
    after: TradedSpan
    change_bp: float
    t: float | None
    pvalue: float | None


class Cumulated(Struct, frozen=True):
    """The sum of a strategy's daily returns.

    Attributes
    ----------
    date : str
        The last day in the sum.
    gross_percent, net_percent : float
        The sum before costs, and net of them.
    """

    date: str
    gross_percent: float
    net_percent: float


class Strategy(TradedSpan, frozen=True):
    """One way to trade the effect, over all its days.

    Attributes
    ----------
    real : bool
        Whether the mean before costs is above zero by more than chance, and outlasts any dividends
        that the returns lack.
    profitable : bool or None
        Whether the mean net of costs is, and the capital grew. It is None if no cost was given.
    summary : str
        Both in words.
    years : tuple of TradedYear
        Each year that it traded.
    split : Split or None
        Before and after the caller's date, if there are days on both sides.
    cumulated : tuple of Cumulated
        Its return up to the end of each month.
    ruined_on : str or None
        The day that lost the whole capital and ended it, if one did. It is then neither real nor
        profitable.
    inconclusive : str or None
        "dividends" if those could explain a gain that is beyond chance, and else None.
    """

    real: bool
    profitable: bool | None
    summary: str
    years: Annotated[tuple[TradedYear, ...], Filled]
    split: Split | None
    cumulated: tuple[Cumulated, ...]
    ruined_on: str | None = None
    inconclusive: str | None = None


class Strategies(Struct, frozen=True):
    """The two ways in which an effect is traded walk-forward. With `hold`, both are None.

    Attributes
    ----------
    market : Strategy or None
        Timing the portfolio.
    cross_section : Strategy or None
        Going long and short across assets, which needs two or more.
    """

    market: Strategy | None
    cross_section: Strategy | None

    def items(self) -> list[tuple[str, Strategy]]:
        """Those that were traded, each with its key."""
        return [(key, getattr(self, key)) for key in STRATEGY_TITLES if getattr(self, key)]


class WealthAt(Struct, frozen=True):
    """An investment at the end of a month.

    Attributes
    ----------
    date : str
        The month's last row.
    growth : float
        What one unit had become.
    drawdown : float
        The most that it stood below its peak in that month, as a share.
    sharpe : float or None
        The Sharpe ratio of the three years up to then.
    """

    date: str
    growth: float
    drawdown: float
    sharpe: float | None = None


class YearReturn(Struct, frozen=True):
    """An investment in one calendar year, or in the part that the sample period covers.

    Attributes
    ----------
    year, percent
        The year, and its compounded return.
    """

    year: int
    percent: float


class Investment(Struct, frozen=True):
    """What became of one unit of money, after costs. Returns and shares are fractions.

    Attributes
    ----------
    growth, yearly_return
        What it ended as, and the steady yearly rate that gives the same. Less than a year has no
        such rate.
    volatility : float
        The standard deviation of its returns, for a year.
    sharpe : float or None
        The mean excess return over its standard deviation, for a year.
    max_drawdown : float
        The largest fall from a peak.
    share_invested : float
        The share of the rows that it spent in the market.
    trades : int
        Its purchases and sales.
    years, curve
        Each year's return, and its value at the end of each month.
    """

    growth: float
    yearly_return: float | None
    volatility: float
    sharpe: float | None
    max_drawdown: float
    share_invested: float
    trades: int
    years: Annotated[tuple[YearReturn, ...], Filled]
    curve: Annotated[tuple[WealthAt, ...], Filled]


class Alpha(Struct, frozen=True):
    """The regression of a rule's excess return, net of costs, on that of buy-and-hold.

    Attributes
    ----------
    yearly_percent, t : float or None
        The intercept for a year, and its Newey-West t.
    beta : float
        The slope.
    """

    yearly_percent: float
    t: float | None
    beta: float


class Hold(Struct, frozen=True):
    """A fixed rule beside buy-and-hold.

    Attributes
    ----------
    groups : tuple of str
        Those on whose days the rule is in the market.
    summary : str
        The answer in words.
    rule, buy_and_hold : Investment
        What each made.
    break_even_cost_bp : float or None
        The cost of a trade at which they end level. It is None if the rule is behind before costs,
        or trades only once.
    cash_earns_rate : bool
        Whether there was a risk-free rate. Without one, cash earns nothing.
    pvalue : float or None
        The share of permutations with as high a Sharpe ratio before costs, or None if the
        sample period allows none. It holds only for a rule that was chosen in advance.
    reject : bool
        Whether that is at most the level, also with any dividends that the returns lack.
    design : Design or None
        How those calendars were made.
    headline : str
        The first sentence of the summary.
    winner : str or None
        rule or buy_and_hold, or None if cash or dividends could change which ends ahead.
    break_even_rate_percent : float or None
        The yearly rate on cash at which the rule draws level. It is None if there was a rate, or if
        the rule is ahead without one.
    inconclusive : str or None
        Why the winner or the timing is withheld: "cash" or "dividends". Else None.
    alpha : Alpha or None
        The rule's alpha and beta.
    hindsight_pvalue : float or None
        For a season, as in a `Study`.
    """

    groups: Annotated[tuple[str, ...], Filled]
    summary: str
    rule: Investment
    buy_and_hold: Investment
    break_even_cost_bp: float | None
    cash_earns_rate: bool
    pvalue: float | None
    reject: bool
    design: Design | None
    headline: str = ""
    winner: str | None = None
    break_even_rate_percent: float | None = None
    inconclusive: str | None = None
    alpha: Alpha | None = None
    hindsight_pvalue: float | None = None

    def items(self) -> list[tuple[str, Investment]]:
        """The two investments, each with its key."""
        return [(key, getattr(self, key)) for key in INVESTMENT_TITLES]


class Backtest(Result, frozen=True, tag="backtest"):
    """One effect, traded walk-forward or by a fixed rule.

    Attributes
    ----------
    effect, effect_title : str
        The effect's name, and the word before "effect" in a sentence.
    settings : BacktestSettings
        The options.
    data : Data
        The whole sample period, with the first formation years.
    summary : str
        The answer in words, with what it leaves out.
    strategies : Strategies
        What each walk-forward strategy earned.
    provenance : Provenance
        The command and the versions that made it.
    hold : Hold or None
        The fixed rule, if one was asked for.
    accounting : tuple of str or UnsetType
        How the figures were booked, in words. Only a result of an earlier `method_revision` has
        this key.
    caveats : str
        The end of the summary, which says what the answer leaves out.
    """

    effect: str
    effect_title: str
    settings: BacktestSettings
    data: Data
    summary: str
    strategies: Strategies
    provenance: Provenance
    hold: Hold | None = None
    accounting: tuple[str, ...] | UnsetType = UNSET
    caveats: str = ""

    @property
    def notes(self) -> tuple[Note, ...]:
        """All that was dropped, masked or inferred."""
        return self.data.notes


def month_ends(days: np.ndarray) -> np.ndarray:
    """The place of each month's last row."""
    months = days.astype("datetime64[M]")
    return np.flatnonzero(np.append(months[1:] != months[:-1], True))
