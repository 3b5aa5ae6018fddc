"""`backtest` with `hold`: a fixed rule beside buy-and-hold."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import msgspec
import numpy as np
import pandas as pd

from calendar_effects.common.arguments import as_list
from calendar_effects.common.dates import DAYS_A_YEAR, Frequency, Unit
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.common.text import (
    Numeral,
    capitalised,
    examples,
    in_words,
    is_floor,
    is_same_name,
    matching_groups,
    number,
    percent,
    signed_number,
    year_span,
)
from calendar_effects.data.panel import PanelSource
from calendar_effects.effects.definition import OTHER, Effect, default_effect
from calendar_effects.effects.lookup import find_group, united
from calendar_effects.effects.windows import window_effect
from calendar_effects.errors import InputError
from calendar_effects.procedures.backtest_result import (
    Alpha,
    Backtest,
    BacktestSettings,
    Hold,
    Investment,
    Strategies,
    WealthAt,
    YearReturn,
    month_ends,
)
from calendar_effects.procedures.backtest_sample import (
    BacktestSpec,
    booked_holes,
    cash_rate,
    foresight_notes,
    market_years,
    select_traded,
    with_booked_holes,
)
from calendar_effects.procedures.result import FORMAT
from calendar_effects.sample.regressors import interest_rows
from calendar_effects.sample.sample import Sample
from calendar_effects.sample.sampler import Policy, select_sample
from calendar_effects.sample.selection import Data, Design, Selection
from calendar_effects.stats.data_snooping import season_pvalue
from calendar_effects.stats.dividends import (
    DIVIDENDS,
    inconclusive,
    taken_as_included,
    with_dividends,
)
from calendar_effects.stats.fund import (
    Wealth,
    break_even_cost,
    break_even_rate,
    follow_rule,
    sharpe_pvalue,
)
from calendar_effects.stats.records import BP
from calendar_effects.stats.regression import least_squares
from calendar_effects.stats.sentences import with_hindsight
from calendar_effects.stats.trading import calendar_years, sharpe_ratio
from mod_engine.inputs import SampleError

_MOST_LISTED = 24
_NEARLY_ALL, _SHARPE_YEARS = 0.99, 3

# The reason for which a winner is not named where no rate is known.
CASH = "cash"
_LEAST_SHARE_SHOWN = 0.001
# Below this a growth keeps two significant digits, where two decimals would show none.
_SMALL_GROWTH = 0.1

_FOR_THE_PVALUE = Policy("as_they_come")
# In percent a year. If cash needs no more than this to change the winner, none is named.
_HIGHEST_USUAL_RATE = 5
# The return of a shorter span is not stated as a yearly one.
_ABOUT_A_YEAR = 0.95


def backtest_rule(panel: PanelSource, spec: BacktestSpec) -> Backtest:
    """Hold the portfolio on the days of the groups that the spec names, and cash on the others."""
    spec, names, notes = _with_effect(spec, panel.frequency)
    selection = select_traded(panel, replace(spec, part=None))
    sample, settings, effect = selection.sample, spec.backtest_settings, selection.effect
    groups = _held_groups(selection, names, may_be_all=spec.part is not None)
    in_rule = np.isin(sample.labels, [sample.groups.index(group) for group in groups])
    # Nobody can trade during a hole, or knows beforehand on which group's day it will end.
    reopenings = booked_holes(selection)
    for row in reopenings:
        in_rule[row] = in_rule[row - 1]
    rate = cash_rate(selection)
    market = np.concatenate([year.portfolio for year in market_years(selection)])
    held = market
    if spec.part:
        parted = select_traded(panel, spec)
        held = (
            pd.Series(parted.sample.portfolio, parted.sample.days).reindex(sample.days).to_numpy()
        )
        in_rule, held = in_rule & ~np.isnan(held), np.nan_to_num(held)
        notes += [note for note in parted.panel.notes if note not in selection.panel.notes]

    def both(cost_bp: float) -> list[Wealth]:
        return [
            follow_rule(held, rate, in_rule, cost_bp / BP, is_part=spec.part is not None),
            follow_rule(market, rate, np.ones_like(in_rule), cost_bp / BP),
        ]

    after_costs = both(settings.cost_bp or 0)
    rule, buy_and_hold = (_investment(wealth, sample, rate) for wealth in after_costs)
    break_even = break_even_cost(*both(0))
    needed_rate = _needed_rate(selection, *after_costs)
    winner, doubt = _winner(sample, rule.growth, buy_and_hold.growth, needed_rate)
    without_holes = held.copy()
    without_holes[reopenings] = 0
    pvalue, outlasts, design, test_notes = _permutation_test(
        selection, groups, without_holes, in_rule
    )
    is_timed = pvalue is not None and pvalue <= spec.alpha
    # The p-value against hindsight is two-sided, and a weak season is nothing to hold.
    earns_more = without_holes[in_rule].mean() > without_holes.mean()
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
        alpha=_alpha(after_costs[0], after_costs[1], rate, sample.rows_a_year),
        hindsight_pvalue=season_pvalue(selection, without_holes) if earns_more else None,
    )
    selection = replace(selection, spec=spec)
    data = selection.data([*notes, *test_notes, *foresight_notes(selection)])
    said = [_cash_note(n, sample, rate) if n.code == "excess_returns" else n for n in data.notes]
    data = with_booked_holes(msgspec.structs.replace(data, notes=tuple(said)), selection)
    sentences = hold_sentences(hold, effect, data, settings, _is_excess(selection))
    summary, caveats = " ".join(sentences), hold_caveats(hold, data)
    return Backtest(
        format=FORMAT,
        effect=effect.name,
        effect_title=effect.title,
        settings=settings,
        data=data,
        summary=f"{summary} {caveats}".strip(),
        caveats=caveats,
        strategies=Strategies(None, None),
        provenance=selection.provenance(),
        hold=msgspec.structs.replace(hold, summary=summary, headline=sentences[0]),
    )


def _alpha(rule: Wealth, buy_and_hold: Wealth, rate: np.ndarray, rows_a_year: float) -> Alpha:
    regressors = np.array([np.ones(len(rate)), buy_and_hold.returns - rate])
    (intercept, beta), (t, _), _ = least_squares(rule.returns - rate, regressors)
    return Alpha(100 * intercept * rows_a_year, t, beta)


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


def _cash_note(on_excess_returns: Note, sample: Sample, rate: np.ndarray) -> Note:
    """The note on the rate's size, for accounts that add the rate and take nothing off."""
    yearly = rate.mean() * sample.rows_a_year
    message = f"Cash earns the risk-free rate, which comes to {yearly:.2%} a year on average."
    return on_excess_returns.replace(message=message)


def _permutation_test(
    selection: Selection, groups: list[str], market: np.ndarray, in_rule: np.ndarray
) -> tuple[float | None, bool, Design | None, list[Note]]:
    """The p-value, whether it outlasts dividends, how its calendars were made, and notes.

    The accounts stand without it.
    """
    sample, settings = selection.sample, selection.spec.settings
    try:
        test = select_sample(
            selection.panel, selection.spec, _FOR_THE_PVALUE, selection.effect, selection.on_disk
        )
        tested = test.sample.on_days(np.isin(test.sample.days, sample.days))
        held = [code for code, group in enumerate(tested.groups) if group in groups]
        if len(held) == len(tested.groups) and in_rule.mean() > _NEARLY_ALL:
            return None, False, None, []  # a part of every day has no timing to test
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
        message = Message.joined("The timing was not tested. ", cause)
        return None, False, None, [Note("hold_untested", message, warning=True)]
    return pvalue, outlasts, test.design(), []


def _investment(wealth: Wealth, sample: Sample, rate: np.ndarray) -> Investment:
    days, growth, drawdown = sample.days, wealth.growth, wealth.drawdown
    years, year_starts = np.unique(calendar_years(days), return_index=True)
    percents = 100 * (np.multiply.reduceat(1 + wealth.returns, year_starts) - 1)
    ends = month_ends(days)
    worst = np.maximum.reduceat(drawdown, np.append(0, ends[:-1] + 1))
    length = _length_in_years(sample)
    trailing = pd.Series(wealth.returns - rate).rolling(round(_SHARPE_YEARS * sample.rows_a_year))
    sharpes = (trailing.mean() / trailing.std() * sample.rows_a_year**0.5).to_numpy()[ends]
    figures = np.column_stack([growth[ends], worst, sharpes]).tolist()
    return Investment(
        growth=float(growth[-1]),
        yearly_return=float(growth[-1] ** (1 / length) - 1) if length >= _ABOUT_A_YEAR else None,
        volatility=float(wealth.returns.std(ddof=1) * sample.rows_a_year**0.5),
        sharpe=sharpe_ratio(wealth.returns - rate, sample.rows_a_year, ddof=1),
        max_drawdown=float(drawdown.max()),
        share_invested=float(wealth.invested.mean()),
        trades=int(wealth.trades.sum()),
        years=tuple(map(YearReturn, years.tolist(), percents.tolist())),
        curve=tuple(WealthAt(str(day), *row) for day, row in zip(days[ends], figures, strict=True)),
    )


def _length_in_years(sample: Sample) -> float:
    first, last = sample.days[[0, -1]]
    if sample.frequency == Frequency.DAILY:
        return float((last - first).astype(int) / DAYS_A_YEAR)
    # A month's row is dated on its last day, but the money was invested from its first.
    months = (last.astype("datetime64[M]") - first.astype("datetime64[M]")).astype(int) + 1
    return float(months / sample.frequency.rows_a_year)


# --- The effect and the groups that `hold` names.


def _with_effect(
    spec: BacktestSpec, frequency: Frequency
) -> tuple[BacktestSpec, list[str], list[Note]]:
    """The spec with the effect that its groups belong to, and their names in that effect."""
    names = as_list(spec.hold)
    if spec.effect or spec.labels is not None:
        return spec, names, []
    # The parameters of a window have commas too.
    parts = [part for name in names for part in ([name] if ":" in name else name.split(","))]
    found = (find_group(part.strip(), frequency, "hold") for part in parts)
    effects = {group: effect for effect, group in found}
    if len({effect.name for effect in effects.values()}) > 1:
        rule = united(effects)
        return replace(spec, rule=rule), [rule.title], []
    [effect, *_] = effects.values()
    if effect.name == default_effect(frequency):
        return spec, list(effects), []
    message = Message(
        "{--hold} names a group of {flag}, so that is used.", flag=Flag("effect", effect.name)
    )
    return replace(spec, effect=effect.name), list(effects), [Note("effect_from_hold", message)]


def _held_groups(selection: Selection, names: list[str], may_be_all: bool) -> list[str]:
    """The groups that these names stand for, in the effect's own order."""
    sample, shown = selection.sample, Unit(selection.sample.frequency).group
    groups = [group for code, group in enumerate(sample.groups) if code in sample.labels]
    held = set()
    for name in _split_lists(names, groups):
        matches = matching_groups(name, groups, shown)
        if not matches and OTHER in groups:
            window = window_effect(name)
            matches = groups[:1] if window and window.name == selection.effect.name else []
        if len(matches) != 1:
            raise InputError(
                Message(
                    "{flag} names {how_many} of the {title} effect. Choose from {groups}{hint}.",
                    flag=Flag("hold", name),
                    how_many="several groups" if matches else "no group",
                    title=selection.effect.title,
                    groups=examples([repr(shown(g)) for g in matches or groups], most=_MOST_LISTED),
                    hint="" if matches else Message(", or give another {--effect}"),
                )
            )
        held.update(matches)
    if len(held) == len(groups) and not may_be_all:
        raise InputError(
            Message(
                "{--hold} names every group in the sample period, which is buy-and-hold itself."
                " Leave one out, or choose a longer sample period."
            )
        )
    return [group for group in groups if group in held]


def _split_lists(names: Sequence[str], groups: Sequence[str]) -> Iterator[str]:
    """The names, with each list such as "Mon,Tue" taken apart unless it is a group's name."""
    for name in names:
        is_group = ":" in name or any(is_same_name(name, group) for group in groups)
        yield from map(str.strip, [name] if is_group else name.split(","))


# --- The answer in words.


def growth_cell(growth: float) -> str:
    if growth >= _SMALL_GROWTH:
        return number(growth)
    return Numeral.of(f"{growth:.2g}", growth, "General")


def share_cell(share: float | None) -> str:
    return percent(share, 1)


def how_often(pvalue: float, settings: BacktestSettings) -> str:
    """The p-value as a share of the permuted calendars."""
    if pvalue < _LEAST_SHARE_SHOWN:
        return f"under {percent(_LEAST_SHARE_SHOWN)}"
    at_floor = is_floor(pvalue, settings.permutations or 0)
    return f"{'at most ' if at_floor else ''}{percent(pvalue)}"


def hold_sentences(
    hold: Hold, effect: Effect, data: Data, settings: BacktestSettings, is_excess: bool
) -> list[str]:
    """The summary's sentences. The first can stand alone. `is_excess` is of an unknown rate."""
    rule, always = hold.rule, hold.buy_and_hold
    when = [
        f"in the other {data.unit.rows}" if group == OTHER else effect.phrases.when(group)
        for group in hold.groups
    ]
    costs = (
        f"after a cost of {settings.cost_bp:g} bp a trade" if settings.cost_bp else "before costs"
    )
    growths = (
        f"being in the market only {f'{data.part} ' if data.part else ''}{in_words(when)} turned 1"
        f" into {growth_cell(rule.growth)} in {year_span(data.start, data.end)}, against"
        f" {growth_cell(always.growth)} for buy-and-hold, {costs}"
    )
    sentences = [_headline(hold, growths, data), _return_and_drawdown(hold)]
    if hold.break_even_cost_bp is not None and hold.inconclusive != DIVIDENDS:
        cost = number(hold.break_even_cost_bp)
        sentences.append(f"The rule is ahead up to a break-even cost of {cost} bp a trade.")
    if is_excess:
        sentences.append("The returns, and so both growths, are in excess of what cash earns.")
    elif hold.winner and not hold.cash_earns_rate:
        needed = f", and would need {_rate(hold)}" if hold.break_even_rate_percent else ""
        sentences.append(f"Cash earned nothing, since no rate was given{needed}.")
    if hold.alpha and hold.alpha.t is not None and hold.winner:
        sentences.append(_alpha_sentence(hold.alpha))
    return sentences + _timing_sentences(hold, data, settings, effect.season is not None)


def _alpha_sentence(alpha: Alpha) -> str:
    return (
        f"Its alpha is {signed_number(alpha.yearly_percent, 1)}% a year (t = {number(alpha.t)}), at"
        f" a beta of {number(alpha.beta)}."
    )


def _rate(hold: Hold) -> str:
    return f"{number(hold.break_even_rate_percent, 1)}% a year to bring the rule level"


def _headline(hold: Hold, growths: str, data: Data) -> str:
    if hold.winner:
        return f"{capitalised(growths)}."
    if hold.inconclusive == DIVIDENDS:
        return inconclusive([growths], data)
    return (
        f"Inconclusive: {growths}, but cash earned nothing here, and needs only {_rate(hold)}; give"
        " the risk-free rate."
    )


def _timing_sentences(
    hold: Hold, data: Data, settings: BacktestSettings, is_season: bool
) -> list[str]:
    if hold.pvalue is None:
        return []
    as_good = f"{how_often(hold.pvalue, settings)} of permuted calendars do as well for their risk"
    if hold.reject or hold.pvalue > settings.alpha:
        outcome = "is better than chance" if hold.reject else "could be chance"
        timing = f"Before costs, {as_good}, so the timing {outcome}."
    elif hold.winner is None and hold.inconclusive == DIVIDENDS:
        timing = f"Before costs, {as_good}, but dividends could explain that too."
    else:
        timing = inconclusive([f"before costs, {as_good}"], data)
    if is_season:
        may_be_dividends = bool(data.dividend_yield) and not hold.reject
        return [with_hindsight(timing, hold.hindsight_pvalue, settings.alpha, may_be_dividends)]
    return [timing, "That holds only for a rule chosen in advance."][: 1 + hold.reject]


def _return_and_drawdown(hold: Hold) -> str:
    rule, always = hold.rule, hold.buy_and_hold
    falls = f"{share_cell(rule.max_drawdown)} against {share_cell(always.max_drawdown)}"
    if rule.yearly_return is None:
        return f"Its worst drawdown was {falls}."
    rates = f"{share_cell(rule.yearly_return)} against {share_cell(always.yearly_return)}"
    return f"That is a yearly return of {rates}, with a worst drawdown of {falls}."


def hold_caveats(hold: Hold, data: Data) -> str:
    sentences = [taken_as_included(data)] if hold.reject or hold.winner == "rule" else []
    if data.dividend_yield and data.dividends == "excluded" and hold.inconclusive != DIVIDENDS:
        sentences.append("Both growths leave out dividends.")
    if data.assets > 1:
        sentences.append("The portfolio counts as one fund, whose own trades are free.")
    return " ".join(filter(None, sentences))
