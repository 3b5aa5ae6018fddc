"""A holding rule's answer, in a saver's words."""

from calendar_effects.common.formatting import (
    NOTHING,
    capitalised,
    in_words,
    is_floor,
    number,
    percent,
    year_span,
)
from calendar_effects.data.labels import OTHER
from calendar_effects.design.records import Data
from calendar_effects.effects.definition import Phrases
from calendar_effects.inference.dividends import DIVIDENDS, inconclusive, taken_as_included
from calendar_effects.procedures.backtest.result import BacktestSettings, Hold

# The reason for which a winner is not named where no rate is known.
CASH = "cash"
_LEAST_SHARE_SHOWN = 0.001
# Below this a growth keeps two significant digits, where two decimals would show none.
_SMALL_GROWTH = 0.1


def growth_cell(growth: float) -> str:
    return number(growth) if growth >= _SMALL_GROWTH else f"{growth:.2g}"


def share_cell(share: float | None) -> str:
    return NOTHING if share is None else f"{number(100 * share, 1)}%"


def how_often(pvalue: float, settings: BacktestSettings) -> str:
    """The p-value as a share of the made-up calendars."""
    if pvalue < _LEAST_SHARE_SHOWN:
        return f"under {percent(_LEAST_SHARE_SHOWN)}"
    at_floor = is_floor(pvalue, settings.permutations or 0)
    return f"{'at most ' if at_floor else ''}{percent(pvalue)}"


def hold_sentences(
    hold: Hold, phrases: Phrases, data: Data, settings: BacktestSettings, is_excess: bool
) -> list[str]:
    """The summary's sentences. The first can stand alone. `is_excess` is of an unknown rate."""
    rule, always = hold.rule, hold.buy_and_hold
    when = [
        f"in the other {data.unit.rows}" if group == OTHER else phrases.when(group)
        for group in hold.groups
    ]
    costs = (
        f"after a cost of {settings.cost_bp:g} bp a trade" if settings.cost_bp else "before costs"
    )
    growths = (
        f"being in the market only {in_words(when)} turned 1 into {growth_cell(rule.growth)} in"
        f" {year_span(data.start, data.end)}, against {growth_cell(always.growth)} for"
        f" buy-and-hold, {costs}"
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
    return sentences + _timing(hold, data, settings)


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


def _timing(hold: Hold, data: Data, settings: BacktestSettings) -> list[str]:
    if hold.pvalue is None:
        return []
    as_good = f"{how_often(hold.pvalue, settings)} of made-up calendars do as well for their risk"
    if hold.reject or hold.pvalue > settings.alpha:
        verdict = "is better than chance" if hold.reject else "could be chance"
        return [
            f"Before costs, {as_good}, so the timing {verdict}.",
            "That holds only for a rule chosen in advance: for one picked in hindsight, use"
            " the search command.",
        ]
    if hold.winner is None and hold.inconclusive == DIVIDENDS:
        return [f"Before costs, {as_good}, but dividends could explain that too."]
    return [inconclusive([f"before costs, {as_good}"], data)]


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
