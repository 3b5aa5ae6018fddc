"""A walk-forward strategy in words. "Real" is said of the mean before costs, "profitable" after."""

from scipy.special import ndtri

from calendar_effects.common.formatting import in_words, number, p_is, year_span
from calendar_effects.common.units import Unit
from calendar_effects.design.records import Data
from calendar_effects.inference.dividends import inconclusive, taken_as_included
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures.backtest.performance import is_above_chance
from calendar_effects.procedures.backtest.result import (
    BacktestSettings,
    Performance,
    Split,
    Strategies,
    Strategy,
)

# The t distribution says little so far out in its tail.
_LEAST_P_SHOWN = 0.0001


def _mean(mean_bp: float, unit: Unit) -> str:
    return unit.scaled(mean_bp) + ("%" if unit.symbol == "%" else f" {unit.symbol}")


def caveats(strategies: Strategies, data: Data) -> str:
    left_out = ["survivorship in the data", "shorting costs", "market impact"]
    if data.assets > 1:
        left_out.append("the trades inside the market's portfolio")
    always = f"The figures leave out {in_words(left_out)}. The effect was chosen with hindsight."
    has_gain = any(strategy.real for _, strategy in strategies.items())
    return f"{taken_as_included(data)} {always}".strip() if has_gain else always


def strategy_summary(
    key: str, strategy: Strategy, effect_title: str, settings: BacktestSettings, data: Data
) -> str:
    unit = data.unit
    trade = "Timing the market on" if key == "market" else "Going long and short across assets on"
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
        sentences = [inconclusive([in_sentence(opening)], data, by_yield=key == "market")]
    if strategy.split and settings.split:
        sentences.append(_change(strategy.split, settings, unit))
        if strategy.real:
            sentences.append(_since(strategy.split.after, settings.alpha))
    return " ".join(sentences)


def _evidence(found: Performance, alpha: float) -> str:
    """The t, and the p-value too where that t alone would mislead."""
    t = f"t = {number(found.t)}"
    if (found.t or 0) < -ndtri(alpha / 2) or is_above_chance(found, alpha):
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
    if is_above_chance(net, settings.alpha) and data.dividend_yield:
        return (
            f". The gain is real, but not surely profitable: your cost leaves {left}, which"
            f" dividends of {data.dividend_yield:g}% a year or large swings could take away."
        )
    if is_above_chance(net, settings.alpha):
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
    doubt = "" if is_above_chance(after, alpha) else "the gain could be chance, and "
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
    return f"{means}, a {kind} {chance} chance ({p_is(*shown_pvalue(split.pvalue))})."


def shown_pvalue(pvalue: float) -> tuple[float, bool]:
    """A p-value as it is printed, and whether that is only a bound."""
    return max(pvalue, _LEAST_P_SHOWN), pvalue < _LEAST_P_SHOWN
