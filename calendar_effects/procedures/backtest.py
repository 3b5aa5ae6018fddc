"""`backtest`: trade an effect walk-forward, on what the years before showed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from msgspec.structs import asdict, replace
from scipy.special import ndtri

from calendar_effects.common.arguments import Names, with_plain_signature
from calendar_effects.common.dates import DateLike, Frequency, Unit, rows_a_year
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing, warn_caller
from calendar_effects.common.text import (
    counted,
    examples,
    in_words,
    number,
    p_is,
    tail_p_is,
    year_span,
)
from calendar_effects.data.large import LargePanel
from calendar_effects.data.overnight import Part
from calendar_effects.data.panel import Panel
from calendar_effects.effects.definition import Relabel
from calendar_effects.effects.events import LabelSource
from calendar_effects.errors import InputError
from calendar_effects.procedures.backtest_result import (
    STRATEGY_TITLES,
    Backtest,
    BacktestSettings,
    Cumulated,
    Performance,
    Split,
    Strategies,
    Strategy,
    TradedSpan,
    TradedYear,
    month_ends,
)
from calendar_effects.procedures.backtest_sample import (
    BacktestSpec,
    foresight_notes,
    market_years,
    select_traded,
    walk_forward_notes,
    with_booked_holes,
)
from calendar_effects.procedures.result import FORMAT
from calendar_effects.procedures.timing import backtest_rule
from calendar_effects.readers.read import Source
from calendar_effects.sample.controls import check_group_count
from calendar_effects.sample.selection import Data, Selection
from calendar_effects.sample.spec import Assets, RiskFree
from calendar_effects.stats.dividends import (
    DIVIDENDS,
    hides_cross_section,
    inconclusive,
    taken_as_included,
)
from calendar_effects.stats.records import BP
from calendar_effects.stats.regression import newey_west_errors, newey_west_lags, t_pvalue
from calendar_effects.stats.sentences import in_sentence
from calendar_effects.stats.trading import (
    FEWEST_TRADED,
    MARKET,
    Account,
    Ledger,
    MarketYear,
    WalkForward,
    calendar_years,
    sharpe_ratio,
)

_HOLDING_PERIODS_OF_LAGS = 2
# Positions are slow if they are held for about a month.
_SLOW_DAYS, _LEAST_DF_RESID = 17, 2
# With lags beyond this share of the days, the variance itself is poorly estimated.
_MOST_LAGS_SHARE = 0.1
# A break-even cost needs a round trip, and trades that add up to the capital.
_FEWEST_SWITCHES, _LEAST_TRADED = 2, 1.0


@with_plain_signature
def backtest(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    assets: Assets = None,
    exclude: Assets = None,
    effect: str | None = None,
    labels: LabelSource | None = None,
    around: str | tuple[int, int] | None = None,
    lookback: int | None = None,
    weights: Source | None = None,
    cost_bp: float | None = None,
    split: DateLike | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    missing: str | None = None,
    alpha: float = 0.05,
    title: str | None = None,
    hold: Names = None,
    part: Part | None = None,
    relabel: Relabel | None = None,
    given: str | LabelSource | None = None,
    permutations: int | None = None,
    seed: int = 0,
) -> Backtest:
    """Trade an effect each year on what the years before it showed, or by a fixed rule.

    The market strategy is long the portfolio on the groups of days that did well, and short on
    those that did badly. The cross-section is long the assets that did best on the day's group,
    and short the worst. `backtest_positions` gives the weights of both.

    With `hold` there is one rule in their place, which is set against buy-and-hold.

    Parameters
    ----------
    panel : Panel, path or DataFrame
        A `Panel`, a path, or a DataFrame of returns with dates for its index.
    year : int, optional
        The sample period, as one calendar year. The default is the whole panel.
    start : str or date, optional
        The sample period's first day, with the formation years.
    end : str or date, optional
        The last day, month or year, included.
    assets : str, path or list, optional
        Keep only these assets: a list, "A,B" or a file of names.
    exclude : str, path or list, optional
        Leave these assets out.
    effect : str, optional
        "weekday" (the default), "month" (the default for monthly rows),
        "turn-of-month:before=2,after=3" and so on. `calendar-effects effects` lists them.
    labels : path, Series, dict or list, optional
        Your own labels in place of an effect: a file, a Series, a dict or a list of dates. Several
        are united.
    around : str or tuple of int, optional
        Widen each labelled date to these trading days, as in `(-1, 1)` or "-1:1".
    lookback : int, optional
        How many calendar years form the positions of each traded one. The default is 5.
    weights : str, path or DataFrame, optional
        The portfolio's weights: "equal" (the default), "value" for the panel's market values, or a
        file or DataFrame of them. They are lagged by a row.
    cost_bp : float, optional
        The cost of buying or selling, in basis points of the amount traded.
    split : str or date, optional
        A date, such as the effect's publication. The days before it are set against the rest.
    risk_free : float, path, Series or bool, optional
        What cash earns: a number, file or Series. The default is a rate that is in the data. The
        walk-forward strategies' returns are in excess of it.
    risk_free_unit : str, optional
        Such as "yearly-percent" or "daily-fraction", where the name and size of the rate leave it
        in doubt.
    read : str or list, optional
        Flags that settle a doubt about a second file, as in "labels:date-order=dmy".
    missing : str, optional
        "drop" or "keep" chooses the assets and days as `run` does. By default an asset is in
        the portfolio whenever it has a return.
    alpha : float, default 0.05
        The significance level.
    title : str, optional
        What the report calls the market, in place of the file's name.
    hold : str or list, optional
        Be in the market on the days of this group, or these, and in cash otherwise. Case does not
        matter and words may be cut short, as in "nov-apr". Without `effect` they may be of any
        effects, or windows such as "oct27-jan5".
    part : {"overnight", "intraday"}, optional
        For `hold`, be in the market only for this part of those days.
    relabel : {"rotate", "shuffle"}, optional
        How own labels move: "rotate" (the default), which keeps runs of days together, or
        "shuffle".
    given : str, path, Series, dict or list, optional
        For the p-value of `hold`, the effects or labels to control for, as in `run`.
    permutations : int, optional
        How many permutations give the p-value of `hold`. The default is 9,999.
    seed : int, default 0
        Fixes every random draw.

    Returns
    -------
    Backtest
        With the answer as `summary`, and the figures in `strategies`. One asset has no
        cross-section. With `hold` both strategies are None, and the figures are in `hold`.

    Raises
    ------
    InputError
        If an argument cannot be used, no year is left to trade, the labels never occur in the
        formation years, `split` has too few traded days on one side, or `hold` names no group.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> test = ce.backtest(ce.example(), effect="weekday", lookback=5, cost_bp=2)
    >>> market = test.strategies.market
    >>> market.years[0].year, market.profitable
    (1995, False)
    >>> test = ce.backtest(ce.example(), hold="nov-apr", permutations=99)
    >>> test.effect, test.hold.groups, test.hold.buy_and_hold.trades
    ('halloween', ('November to April',), 1)
    """
    spec = BacktestSpec.of(locals(), "panel")
    spec.check_options_apply()
    if spec.hold:
        test = backtest_rule(spec.source(panel), spec).rounded()
    else:
        test = _result(*_trade_window(panel, spec), spec.backtest_settings).rounded()
    warn_caller(test.data.notes)
    return test


class Positions(NamedTuple):
    """The weights that earn each traded day's return, and so are taken at the close before.

    An asset that had no close then keeps the position that it had. A ruined strategy has no later
    rows.

    Attributes
    ----------
    market : Series
        The weight of the portfolio, by date.
    cross_section : DataFrame
        The weight of each asset, by date. It has no rows if that is never traded.
    """

    market: pd.Series
    cross_section: pd.DataFrame


@with_plain_signature
def backtest_positions(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    assets: Assets = None,
    exclude: Assets = None,
    effect: str | None = None,
    labels: LabelSource | None = None,
    around: str | tuple[int, int] | None = None,
    lookback: int = 5,
    weights: Source | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    missing: str | None = None,
) -> Positions:
    """Return what the walk-forward strategies hold each day, to check them or charge other costs.

    Parameters
    ----------
    panel : Panel, path or DataFrame
        A `Panel`, a path, or a DataFrame of returns with dates for its index.
    year : int, optional
        The sample period, as one calendar year. The default is the whole panel.
    start : str or date, optional
        The sample period's first day, with the formation years.
    end : str or date, optional
        The last day, month or year, included.
    assets : str, path or list, optional
        Keep only these assets: a list, "A,B" or a file of names.
    exclude : str, path or list, optional
        Leave these assets out.
    effect : str, optional
        "weekday" (the default), "month" (the default for monthly rows),
        "turn-of-month:before=2,after=3" and so on. `calendar-effects effects` lists them.
    labels : path, Series, dict or list, optional
        Your own labels in place of an effect: a file, a Series, a dict or a list of dates. Several
        are united.
    around : str or tuple of int, optional
        Widen each labelled date to these trading days, as in `(-1, 1)` or "-1:1".
    lookback : int, default 5
        How many calendar years form the positions of each traded one.
    weights : str, path or DataFrame, optional
        The portfolio's weights: "equal" (the default), "value" for the panel's market values, or a
        file or DataFrame of them. They are lagged by a row.
    risk_free : float, path, Series or bool, optional
        Trade returns in excess of this rate, a number, file or Series.
    risk_free_unit : str, optional
        Such as "yearly-percent" or "daily-fraction", where the name and size of the rate leave it
        in doubt.
    read : str or list, optional
        Flags that settle a doubt about a second file, as in "labels:date-order=dmy".
    missing : str, optional
        Choose the assets and days as `run` does. By default an asset is in the portfolio
        whenever it has a return.

    Returns
    -------
    Positions
        The weights of the `market` strategy and of the `cross_section`.

    Raises
    ------
    InputError
        As `backtest` does.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> held = ce.backtest_positions(ce.example(), start="2015-01-01")
    >>> round(float(held.cross_section.loc["2020-01-06"].abs().sum()), 6)
    2.0
    """
    spec = BacktestSpec.of(locals(), "panel")
    selection, walk = _trade_window(panel, spec, keep_positions=True)
    market = _weights(walk.market, [MARKET])[MARKET]
    cross_section = _weights(walk.cross_section, selection.sample.assets)
    notes = [*foresight_notes(selection), *walk_forward_notes(walk, not cross_section.empty)]
    warn_caller(selection.data(notes).notes)
    return Positions(market, cross_section)


def _weights(account: Account, assets: Sequence[str]) -> pd.DataFrame:
    years = [year.reindex(columns=assets, fill_value=0.0) for year in account.positions]
    weights = pd.concat(years) if years else pd.DataFrame(columns=list(assets), dtype=float)
    return weights.set_axis(pd.DatetimeIndex(weights.index, name="date").as_unit("us"))


# --- Trade the years of a sample period, and refuse one that leaves no trades.


def _trade_window(
    data: Panel | Source, spec: BacktestSpec, keep_positions: bool = False
) -> tuple[Selection, WalkForward]:
    """The labelled sample period, and its strategies once they have been through all its years."""
    panel = spec.source(data)
    if keep_positions and isinstance(panel, LargePanel):
        panel.check_fits(spec.span)  # the positions are as large as the sample period
    # `missing` asks for the portfolio of the other procedures, which is chosen with hindsight.
    selection = select_traded(panel, spec, without_hindsight=not spec.missing)
    return selection, trade_years(market_years(selection), spec.formation_years, keep_positions)


def trade_years(
    years: Iterable[MarketYear], lookback: int, keep_positions: bool = False
) -> WalkForward:
    """Trade one or more calendar years, in order. Only one need be in memory."""
    walk = WalkForward(lookback, keep_positions)
    for year in years:
        walk.add(year)
        check_group_count(len(walk.groups))
    _check_years_are_left(walk)
    _check_groups_differ(walk)
    return walk


def _check_years_are_left(walk: WalkForward) -> None:
    if sum(period.days for period in walk.periods) >= walk.fewest_traded:
        return
    can_be_shorter = walk.lookback > 1 and walk.start[:4] != walk.end[:4]
    raise InputError(
        Message(
            "No year is left to trade: the labelled {rows} run from {start} to {end}, and with"
            " {lookback} trading would begin in {first} and needs {fewest} {rows}. Choose a"
            " longer sample period{shorter}.",
            rows=f"{walk.frequency.noun}s",
            start=walk.start,
            end=walk.end,
            lookback=Flag("lookback", walk.lookback),
            first=int(walk.start[:4]) + walk.lookback,
            fewest=walk.fewest_traded,
            shorter=Message(", or a smaller {--lookback}") if can_be_shorter else "",
        )
    )


def _check_groups_differ(walk: WalkForward) -> None:
    row = walk.frequency.noun
    if all(len(period.formed_groups) < 2 for period in walk.periods):
        formed = {group for period in walk.periods for group in period.formed_groups}
        unseen = [repr(group) for group in walk.groups if group not in formed]
        cause = (
            f"have no {row} of {examples(unseen)}" if unseen else "never have two labels at once"
        )
        raise InputError(
            f"No position can be formed: the formation years"
            f" ({year_span(walk.start, str(walk.periods[-1].year - 1))}) {cause}. Give labels that"
            " reach further back, or a sample period that ends later."
        )
    traded = sum(period.days for period in walk.periods if period.market_size is not None)
    if traded < walk.fewest_traded:
        raise InputError(
            f"Only {counted(traded, row)} can be traded, since the formation years of the others"
            " show no difference between labels. Choose a longer sample period, or another effect."
        )


def _result(selection: Selection, walk: WalkForward, settings: BacktestSettings) -> Backtest:
    """The record of the strategies. The figures come from `walk` alone."""
    effect = selection.effect
    strategies = Strategies(*(_strategy(walk, key, selection, settings) for key in STRATEGY_TITLES))
    notes = [
        *foresight_notes(selection),
        *walk_forward_notes(walk, has_cross_section=strategies.cross_section is not None),
        *_split_notes(strategies, settings.split, walk),
    ]
    data = with_booked_holes(selection.data(notes), selection)
    told = {
        key: replace(found, summary=_summary(key, found, effect.title, settings, data))
        for key, found in strategies.items()
    }
    strategies = replace(strategies, **told)
    answers = [strategy.summary for _, strategy in strategies.items()]
    caveats = _caveats(strategies, data)
    return Backtest(
        format=FORMAT,
        effect=effect.name,
        effect_title=effect.title,
        settings=settings,
        data=data,
        summary=" ".join([*answers, caveats]),
        caveats=caveats,
        strategies=strategies,
        provenance=selection.provenance(),
    )


def _strategy(
    walk: WalkForward, key: str, selection: Selection, settings: BacktestSettings
) -> Strategy | None:
    if key == MARKET:
        return measure_strategy(walk.market, settings, walk.frequency, selection.dividend_yield)
    found = measure_strategy(walk.cross_section, settings, walk.frequency)
    if found and found.real and hides_cross_section(selection.sample):
        profitable = None if settings.cost_bp is None else False
        return replace(found, real=False, profitable=profitable, inconclusive=DIVIDENDS)
    return found


def _split_notes(strategies: Strategies, split: str | None, walk: WalkForward) -> list[Note]:
    """Say which strategies the split misses. A date outside the traded years is refused."""
    if split is None:
        return []
    market, rows = strategies.market, f"{walk.frequency.noun}s"
    if market and not market.split and not market.ruined_on:
        raise InputError(
            Message(
                "{split} needs {fewest} traded {rows} on each side, and trading runs from {start}"
                " to {end}. Choose a date well inside.",
                split=Flag("split", split),
                fewest=walk.fewest_traded,
                rows=rows,
                start=market.start,
                end=market.end,
            )
        )
    missed = [STRATEGY_TITLES[key] for key, strategy in strategies.items() if not strategy.split]
    return listing("no_split", f"Strategies with too few {rows} on one side of the split", missed)


# --- What a strategy earned, and whether that is significant.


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
    evaluator = _Evaluator(cost, per_year, FEWEST_TRADED[frequency], ruined_on, is_slow)
    whole, years = evaluator.span(ledger), calendar_years(ledger.days)
    owing = _less_dividends(ledger, dividend_yield / 100 / per_year) if dividend_yield else ledger
    left = whole if owing is ledger else evaluator.span(owing)
    has_gain = not ruined_on and _is_significant_gain(whole, alpha)
    is_real = has_gain and _is_significant_gain(left, alpha)
    is_profitable = (
        not ruined_on and _is_significant_gain(left.net, alpha) and evaluator.grows(owing)
    )
    return Strategy(
        **asdict(whole),
        real=is_real,
        profitable=None if settings.cost_bp is None else is_profitable,
        summary="",
        years=tuple(
            TradedYear(**asdict(evaluator.span(ledger.on_days(years == year))), year=year)
            for year in np.unique(years).tolist()
        ),
        split=evaluator.split(ledger, np.datetime64(settings.split)) if settings.split else None,
        cumulated=evaluator.cumulated(ledger),
        ruined_on=ruined_on,
        inconclusive=DIVIDENDS if has_gain and not is_real else None,
    )


def _less_dividends(ledger: Ledger, yield_a_row: float) -> Ledger:
    """All the yield falls on the rows when it is short, and most when it is shortest."""
    short = np.maximum(-ledger.exposure, 0)
    if not short.any():
        return ledger
    return ledger._replace(earned=ledger.earned - short * yield_a_row * short / short.mean())


def _is_significant_gain(found: Performance, alpha: float) -> bool:
    return found.mean_bp > 0 and found.pvalue is not None and found.pvalue <= alpha


def _holding_period(ledger: Ledger) -> float:
    return len(ledger.days) / max(int(ledger.switched.sum()), 1)


def _lags(ledger: Ledger) -> int:
    """Newey and West's rule is too short for positions that are held for weeks or months."""
    days = len(ledger.days)
    wanted = min(_HOLDING_PERIODS_OF_LAGS * _holding_period(ledger), _MOST_LAGS_SHARE * days)
    return max(newey_west_lags(days), int(wanted))


@dataclass(frozen=True)
class _Evaluator:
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
        influence = [(before.mean() - before) / len(before), (after - after.mean()) / len(after)]
        spans = self.span(ledger.on_days(~is_after)), self.span(ledger.on_days(is_after))
        test = self._t_test(change, np.concatenate(influence), ledger, parameters=2)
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
        t, pvalue = self._t_test(mean, (returns - mean) / len(returns), ledger, parameters=1)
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
            sharpe=None if t is None else sharpe_ratio(returns, self.rows_a_year, ddof=0),
            turnover=turnover,
            break_even_cost_bp=BP * mean / turnover if trades and end != self.ruined_on else None,
        )

    def _t_test(
        self, estimate: float, influence: np.ndarray, ledger: Ledger, parameters: int
    ) -> tuple[float | None, float | None]:
        """The Newey-West t and p-value of an estimate on which the rows have this `influence`."""
        error = float(newey_west_errors(influence, _lags(ledger)))
        if len(influence) < self.fewest_rows or not error > 0:
            return None, None
        t = estimate / error
        pvalue = float(t_pvalue(t, len(influence) - parameters))
        if not self.is_slow:
            return t, pvalue
        # Slow positions make few bets, so each year also counts as one observation.
        years = np.unique(calendar_years(ledger.days), return_inverse=True)[1]
        sums = np.bincount(years, influence)
        df_resid = len(sums) - parameters
        if df_resid < _LEAST_DF_RESID or not sums.any():
            return t, None
        clustered = np.sqrt(sums @ sums * len(sums) / df_resid)
        return t, max(pvalue, float(t_pvalue(estimate / clustered, df_resid)))


# --- A strategy in words. "Real" is said of the mean before costs, "profitable" after.


def _summary(
    key: str, strategy: Strategy, effect_title: str, settings: BacktestSettings, data: Data
) -> str:
    unit = data.unit
    trade = "Timing the market on" if key == MARKET else "Going long and short across assets on"
    years = "year" if settings.lookback == 1 else f"{settings.lookback} years"
    subject = f"{trade} the {effect_title} effect of the past {years}"
    if strategy.ruined_on:
        return (
            f"{subject} ended in ruin: it lost its whole capital in one {unit.row}, on"
            f" {strategy.ruined_on}. Its figures stop there."
        )
    opening = (
        f"{subject} {'lost' if strategy.mean_bp < 0 else 'earned'}"
        f" {_mean(abs(strategy.mean_bp), unit)} a {unit.row} before costs in"
        f" {year_span(strategy.start, strategy.end)} ({_evidence(strategy, settings.alpha)})"
    )
    sentences = [f"{opening}{_judgement(strategy, settings, data)}"]
    if strategy.inconclusive:
        sentences = [inconclusive([in_sentence(opening)], data, by_yield=key == MARKET)]
    if strategy.split and settings.split:
        sentences.append(_change(strategy.split, settings, unit))
        if strategy.real:
            sentences.append(_since(strategy.split.after, settings.alpha))
    return " ".join(sentences)


def _mean(mean_bp: float, unit: Unit) -> str:
    return unit.scaled(mean_bp) + ("%" if unit.symbol == "%" else f" {unit.symbol}")


def _caveats(strategies: Strategies, data: Data) -> str:
    left_out = ["survivorship in the data", "shorting costs", "market impact"]
    if data.assets > 1:
        left_out.append("the trades inside the market's portfolio")
    always = f"The figures leave out {in_words(left_out)}. The effect was chosen with hindsight."
    has_gain = any(strategy.real for _, strategy in strategies.items())
    return f"{taken_as_included(data)} {always}".strip() if has_gain else always


def _evidence(found: Performance, alpha: float) -> str:
    """The t, and the p-value too where that t alone would mislead."""
    t = f"t = {number(found.t)}"
    if (found.t or 0) < -ndtri(alpha / 2) or _is_significant_gain(found, alpha):
        return t
    return f"{t}, but {p_is(found.pvalue) if found.pvalue else 'too few years for a p-value'}"


def _break_even(found: Performance, cost_bp: float | None = None) -> str:
    if found.break_even_cost_bp is None:
        return "trades too little to have a break-even cost"
    yours = "" if cost_bp is None else f", against your {cost_bp:g} bp"
    return f"breaks even at a cost of {number(found.break_even_cost_bp)} bp{yours}"


def _judgement(strategy: Strategy, settings: BacktestSettings, data: Data) -> str:
    cost_bp, net, unit = settings.cost_bp, strategy.net, data.unit
    break_even = _break_even(strategy, cost_bp)
    if strategy.mean_bp <= 0:
        return f", so there is no gain to pay {f'your {cost_bp:g} bp' if cost_bp else 'any cost'}."
    if not strategy.real:
        return f", which could be chance. It {break_even}."
    if cost_bp is None:
        return (
            f". The gain is real, but profitable only if trading is cheap enough: it {break_even}."
        )
    left = f"{_mean(net.mean_bp, unit)} a {unit.row} (t = {number(net.t)})"
    if strategy.profitable:
        return (
            f". The gain is real, and was profitable at your cost: it {break_even}, leaving {left}."
        )
    if _is_significant_gain(net, settings.alpha) and data.dividend_yield:
        return (
            f". The gain is real, but not surely profitable: your cost leaves {left}, which"
            f" dividends of {data.dividend_yield:g}% a year or large swings could take away."
        )
    if _is_significant_gain(net, settings.alpha):
        return (
            f". The gain is real, but not profitable: your cost leaves {left}, but with swings so"
            " large that the capital shrank."
        )
    if net.mean_bp > 0:
        return (
            f". The gain is real, but not surely profitable: it {break_even}, and the {left} that"
            " is left could be chance."
        )
    return f". The gain is real, but not profitable: it {break_even}."


def _since(after: Performance, alpha: float) -> str:
    """A gain over the whole span must not pass for one that is still there."""
    if after.mean_bp <= 0:
        return "Since that date there is no gain."
    doubt = "" if _is_significant_gain(after, alpha) else "the gain could be chance, and "
    return f"Since that date {doubt}it {_break_even(after)}."


def _change(split: Split, settings: BacktestSettings, unit: Unit) -> str:
    means = (
        f"The mean was {_mean(split.before.mean_bp, unit)} before {settings.split} and"
        f" {_mean(split.after.mean_bp, unit)} from then on"
    )
    if split.pvalue is None:
        return f"{means}."
    kind = "fall" if split.change_bp < 0 else "rise"
    chance = "beyond" if split.pvalue <= settings.alpha else "that could be"
    return f"{means}, a {kind} {chance} chance ({tail_p_is(split.pvalue)})."
