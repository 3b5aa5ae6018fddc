"""A backtest's answer in words. "Real" is said of the mean before costs, "profitable" after."""

from calendar_effects.common.formatting import number, p_is, year_span
from calendar_effects.procedures.backtest.performance import LEVEL, is_above_chance
from calendar_effects.procedures.backtest.result import (
    BacktestSettings,
    Performance,
    Split,
    Strategy,
)

LEFT_OUT = (
    "This leaves out survivorship in the data, shorting costs and market impact, and the effect was"
    " chosen with hindsight."
)
# The t distribution says little so far out in its tail.
LEAST_P_SHOWN = 0.0001


def strategy_summary(
    key: str, strategy: Strategy, effect_title: str, settings: BacktestSettings
) -> str:
    trade = "Timing the market on" if key == "market" else "Going long and short across assets on"
    years = "year" if settings.lookback == 1 else f"{settings.lookback} years"
    verb = "lost" if strategy.mean_bp < 0 else "earned"
    opening = (
        f"{trade} the {effect_title} effect of the past {years} {verb}"
        f" {number(abs(strategy.mean_bp))} bp a day before costs in"
        f" {year_span(strategy.start, strategy.end)} (t = {number(strategy.t)})"
    )
    sentences = [f"{opening}{_judgement(strategy, settings.cost_bp)}"]
    if strategy.split and settings.split:
        sentences.append(_change(strategy.split, settings.split))
        if strategy.real:
            sentences.append(_since(strategy.split.after))
    return " ".join(sentences)


def _judgement(strategy: Strategy, cost_bp: float | None) -> str:
    yours = "" if cost_bp is None else f", against your {cost_bp:g} bp"
    break_even = f"breaks even at a cost of {number(strategy.break_even_cost_bp)} bp{yours}"
    if strategy.mean_bp <= 0 or strategy.break_even_cost_bp is None:
        return f", so there is no gain to pay {f'your {cost_bp:g} bp' if cost_bp else 'any cost'}."
    if not strategy.real:
        return f", which could be chance. It {break_even}."
    if cost_bp is None:
        return (
            f". The gain is real, but profitable only if trading is cheap enough: it {break_even}."
        )
    left = f"{number(strategy.net.mean_bp)} bp a day (t = {number(strategy.net.t)})"
    if strategy.profitable:
        return (
            f". The gain is real, and was profitable at your cost: it {break_even}, leaving {left}."
        )
    if strategy.net.mean_bp > 0:
        return (
            f". The gain is real, but not surely profitable: it {break_even}, and the {left} that"
            " is left could be chance."
        )
    return f". The gain is real, but not profitable: it {break_even}."


def _since(after: Performance) -> str:
    """A gain over the whole span must not pass for one that is still there."""
    if after.mean_bp <= 0:
        return "Since that date there is no gain."
    doubt = "" if is_above_chance(after) else " could be chance, and"
    cost = number(after.break_even_cost_bp)
    return f"Since that date the gain{doubt} breaks even at {cost} bp."


def _change(split: Split, date: str) -> str:
    means = (
        f"The mean was {number(split.before.mean_bp)} bp before {date} and"
        f" {number(split.after.mean_bp)} bp from then on"
    )
    if split.pvalue is None:
        return f"{means}."
    p = p_is(max(split.pvalue, LEAST_P_SHOWN), split.pvalue < LEAST_P_SHOWN)
    kind = "fall" if split.change_bp < 0 else "rise"
    return (
        f"{means}, a {kind} {'beyond' if split.pvalue <= LEVEL else 'that could be'} chance ({p})."
    )
