"""`backtest` with `hold`: a fixed rule beside buy-and-hold."""

from dataclasses import replace
from functools import partial

import msgspec
import numpy as np
import pandas as pd

from calendar_effects.common.arguments import as_list
from calendar_effects.common.dates import DAYS_A_YEAR
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.common.units import Unit
from calendar_effects.data.panel import Panel
from calendar_effects.design.records import Design
from calendar_effects.design.risk_free import interest_rows
from calendar_effects.design.sample import Sample
from calendar_effects.design.sampler import Policy, select_sample
from calendar_effects.design.selection import Selection
from calendar_effects.errors import InputError
from calendar_effects.inference.dividends import DIVIDENDS, with_dividends
from calendar_effects.inference.group_statistics import BP
from calendar_effects.inference.holding_rule import (
    Wealth,
    break_even_cost,
    break_even_rate,
    follow_rule,
    sharpe_pvalue,
)
from calendar_effects.inference.walk_forward import calendar_years
from calendar_effects.procedures.backtest.group_names import effect_with_groups, named_groups
from calendar_effects.procedures.backtest.hold_summary import CASH, hold_caveats, hold_sentences
from calendar_effects.procedures.backtest.notes import (
    booked_holes,
    foresight_notes,
    with_booked_holes,
)
from calendar_effects.procedures.backtest.performance import (
    month_ends,
)
from calendar_effects.procedures.backtest.result import (
    Backtest,
    Hold,
    Investment,
    Strategies,
    WealthAt,
    YearReturn,
)
from calendar_effects.procedures.backtest.sample import cash_rate, market_years, select_traded
from calendar_effects.procedures.backtest.spec import BacktestSpec
from calendar_effects.procedures.base import FORMAT
from mod_engine import SampleError

_FOR_THE_PVALUE = Policy("as_they_come")
# In percent a year. If cash needs no more than this to change the winner, none is named.
_HIGHEST_USUAL_RATE = 5
# The return of a shorter span is not stated as a yearly one.
_ABOUT_A_YEAR = 0.95


def backtest_rule(panel: Panel, spec: BacktestSpec) -> Backtest:
    """Hold the portfolio on the days of the groups that the spec names, and cash on the others."""
    spec, notes = _with_effect(spec, panel.frequency)
    selection = select_traded(panel, spec)
    sample, settings, effect = selection.sample, spec.backtest_settings, selection.effect
    groups = _held_groups(selection, as_list(spec.hold))
    in_rule = np.isin(sample.labels, [sample.groups.index(group) for group in groups])
    # Nobody can trade during a hole, or knows beforehand on which group's day it will end.
    reopenings = booked_holes(selection)
    for row in reopenings:
        in_rule[row] = in_rule[row - 1]
    rate = cash_rate(selection)
    market = np.concatenate([year.portfolio for year in market_years(selection)])

    def both(cost_bp: float) -> list[Wealth]:
        rules = (in_rule, np.ones_like(in_rule))
        return [follow_rule(market, rate, days, cost_bp / BP) for days in rules]

    after_costs = both(settings.cost_bp or 0)
    rule, buy_and_hold = (_measured(wealth, sample, rate) for wealth in after_costs)
    break_even = break_even_cost(*both(0))
    needed_rate = _needed_rate(selection, *after_costs)
    winner, doubt = _winner(sample, rule.growth, buy_and_hold.growth, needed_rate)
    of_one_group = market.copy()
    of_one_group[reopenings] = 0
    pvalue, outlasts, design, about_test = _tested(selection, groups, of_one_group, in_rule)
    is_timed = pvalue is not None and pvalue <= spec.alpha
    hold = Hold(
        groups=tuple(groups),
        summary="",
        rule=rule,
        buy_and_hold=buy_and_hold,
        break_even_cost_bp=None if break_even is None else BP * break_even,
        cash_earns_rate=selection.regressors.risk_free is not None,
        pvalue=pvalue,
        reject=is_timed and outlasts,
        design=design,
        winner=winner,
        break_even_rate_percent=needed_rate,
        inconclusive=doubt or (DIVIDENDS if is_timed and not outlasts else None),
    )
    data = selection.data([*notes, *about_test, *foresight_notes(selection)])
    said = [_cash_note(n, sample, rate) if n.code == "excess_returns" else n for n in data.notes]
    data = with_booked_holes(msgspec.structs.replace(data, notes=tuple(said)), selection)
    sentences = hold_sentences(hold, effect.phrases, data, settings, _is_excess(selection))
    summary = " ".join(sentences)
    return Backtest(
        format=FORMAT,
        effect=effect.name,
        effect_title=effect.title,
        settings=settings,
        data=data,
        summary=f"{summary} {hold_caveats(hold, data)}".strip(),
        strategies=Strategies(None, None),
        provenance=selection.provenance(),
        hold=msgspec.structs.replace(hold, summary=summary, headline=sentences[0]),
    )


def _is_excess(selection: Selection) -> bool:
    """Whether the returns are over a rate that is not known, so that cash rightly earns nothing."""
    regressors = selection.regressors
    return regressors.risk_free is None and all(map(regressors.is_excess, selection.sample.assets))


def _needed_rate(selection: Selection, rule: Wealth, buy_and_hold: Wealth) -> float | None:
    """The rate, in percent a year, that would bring level a rule whose cash earned nothing."""
    a_row = break_even_rate(rule, buy_and_hold)
    if a_row is None or selection.regressors.risk_free is not None or _is_excess(selection):
        return None
    in_cash = pd.DatetimeIndex(selection.sample.days[~rule.invested])
    return 100 * a_row * float(interest_rows(selection.panel)[in_cash].mean())


def _winner(
    sample: Sample, rule: float, buy_and_hold: float, needed_rate: float | None
) -> tuple[str | None, str | None]:
    """Which of two growths is the larger, or else why that cannot be said."""
    if rule <= buy_and_hold:
        is_open = needed_rate is not None and needed_rate <= _HIGHEST_USUAL_RATE
        return (None, CASH) if is_open else ("buy_and_hold", None)
    # At worst, every dividend is paid while the rule is in cash.
    percent = sample.dividends.percent if sample.dividends else 0
    at_best = buy_and_hold * np.exp(percent / 100 * len(sample.days) / sample.rows_a_year)
    return ("rule", None) if rule > at_best else (None, DIVIDENDS)


def _with_effect(spec: BacktestSpec, frequency: Frequency) -> tuple[BacktestSpec, list[Note]]:
    """The spec with the effect that its groups belong to, if it names none."""
    if spec.effect or spec.labels is not None:
        return spec, []
    effect = effect_with_groups(as_list(spec.hold), frequency)
    if effect is None:
        return spec, []
    message = Message(
        "{--hold} names a group of {flag}, so that is used.", flag=Flag("effect", effect)
    )
    return replace(spec, effect=effect), [Note("effect_from_hold", message)]


def _cash_note(on_excess_returns: Note, sample: Sample, rate: np.ndarray) -> Note:
    """The note on the rate's size, for accounts that add the rate and take nothing off."""
    yearly = rate.mean() * sample.rows_a_year
    message = f"Cash earns the risk-free rate, which comes to {yearly:.2%} a year on average."
    return on_excess_returns.but(message=message)


def _held_groups(selection: Selection, names: list[str]) -> list[str]:
    sample, unit = selection.sample, Unit(selection.sample.frequency)
    present = [group for code, group in enumerate(sample.groups) if code in sample.labels]
    shown = {unit.group(group): group for group in present}
    held = named_groups(names, list(shown), selection.effect.title)
    if len(held) == len(present):
        raise InputError(
            Message(
                "{--hold} names every group in the window, which is buy-and-hold itself. Leave one"
                " out, or choose a longer window."
            )
        )
    return [shown[group] for group in held]


def _tested(
    selection: Selection, groups: list[str], market: np.ndarray, in_rule: np.ndarray
) -> tuple[float | None, bool, Design | None, list[Note]]:
    """The p-value, whether it outlasts dividends, how its calendars were made, and notes.

    The accounts stand without it.
    """
    sample, settings = selection.sample, selection.spec.settings
    try:
        test = select_sample(selection.panel, selection.spec, _FOR_THE_PVALUE, selection.effect)
        tested = test.sample.on_days(np.isin(test.sample.days, sample.days))
        held = [code for code, group in enumerate(tested.groups) if group in groups]
        if len(held) < len(groups) or len(held) == len(tested.groups):
            raise InputError(
                "The rule's days cannot move: a group is too rare, or is itself controlled for."
            )
        pvalue_of = partial(
            sharpe_pvalue,
            tested,
            held,
            sample.days,
            count=settings.permutations,
            seed=settings.seed,
        )
        pvalue, outlasts = pvalue_of(market), True
        if sample.dividends and pvalue <= settings.alpha:
            lead = max(float(market[in_rule].mean() - market[~in_rule].mean()), 0)
            outlasts = pvalue_of(with_dividends(sample, market, in_rule, lead)) <= settings.alpha
    except (InputError, SampleError) as error:
        cause = error.message if isinstance(error, InputError) else str(error)
        message = Message.joined("No made-up calendars were tried. ", cause)
        return None, False, None, [Note("hold_untested", message, warning=True)]
    return pvalue, outlasts, test.design(), []


def _measured(wealth: Wealth, sample: Sample, rate: np.ndarray) -> Investment:
    days, growth, drawdown = sample.days, wealth.growth, wealth.drawdown
    excess, root = wealth.returns - rate, sample.rows_a_year**0.5
    deviation = excess.std(ddof=1)
    years, year_starts = np.unique(calendar_years(days), return_index=True)
    percents = 100 * (np.multiply.reduceat(1 + wealth.returns, year_starts) - 1)
    ends = month_ends(days)
    worst = np.maximum.reduceat(drawdown, np.append(0, ends[:-1] + 1))
    length = _length_in_years(sample)
    return Investment(
        growth=float(growth[-1]),
        yearly_return=float(growth[-1] ** (1 / length) - 1) if length >= _ABOUT_A_YEAR else None,
        volatility=float(wealth.returns.std(ddof=1) * root),
        sharpe=float(excess.mean() / deviation * root) if deviation > 0 else None,
        max_drawdown=float(drawdown.max()),
        share_invested=float(wealth.invested.mean()),
        trades=int(wealth.trades.sum()),
        years=tuple(map(YearReturn, years.tolist(), percents.tolist())),
        curve=tuple(map(WealthAt, map(str, days[ends]), growth[ends].tolist(), worst.tolist())),
    )


def _length_in_years(sample: Sample) -> float:
    first, last = sample.days[[0, -1]]
    if sample.frequency == Frequency.DAILY:
        return float((last - first).astype(int) / DAYS_A_YEAR)
    # A month's row is dated on its last day, but the money was invested from its first.
    months = (last.astype("datetime64[M]") - first.astype("datetime64[M]")).astype(int) + 1
    return float(months / sample.frequency.rows_a_year)
