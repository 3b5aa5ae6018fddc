"""Results in plain words. A test that does not reject is "no evidence", never "efficient"."""

from collections.abc import Sequence

from calendar_effects.common.formatting import bp, counted, pvalue
from calendar_effects.effects.definition import Effect, Phrases
from calendar_effects.inference.records import Asset, Finding
from calendar_effects.inference.statistics import STATISTICS

_MEASURES = {
    "mean": "a mean of",
    "median": "a median of",
    "volatility": "a typical asset's volatility is",
    "median move": "the median day's move is",
}


def _others(finding: Finding) -> str:
    return "on other days of the same period" if finding.own_era else "on other days"


def _sizes(finding: Finding) -> str:
    signed = finding.measure in ("mean", "median")
    return (
        f"{_MEASURES[finding.measure]} {bp(finding.value_bp, signed)} bp against "
        f"{bp(finding.other_bp, signed)} bp {_others(finding)}"
    )


def _clause(
    finding: Finding, phrases: Phrases, subject: str, assets: Sequence[Asset], alpha: float
) -> str:
    direction = f"{'higher' if finding.higher else 'lower'} {phrases.when(finding.group)}"
    if finding.kind == "level":
        return f"{subject} are {direction} ({_sizes(finding)})"
    if finding.kind == "volatility":
        return f"volatility is {direction} ({_sizes(finding)})"
    if finding.kind == "single_asset":
        count = sum(asset.adjusted_pvalue <= alpha for asset in assets)
        verb = "differs on its own:" if count == 1 else "differ on their own, led by"
        return (
            f"{count:,} of {counted(len(assets), 'asset')} {verb} {assets[0].name}, "
            f"{direction} ({_sizes(finding)})"
        )
    return (
        f"the days' overall pattern differs, most clearly {phrases.when(finding.group)} "
        f"({_sizes(finding)}), though level, volatility and single assets alone do not show it"
    )


def verdict_sentence(
    effect: Effect,
    subject: str,
    p: float,
    alpha: float,
    found: Sequence[Finding],
    assets: Sequence[Asset],
    widest: Finding,
) -> str:
    """`subject` is what was tested: "returns" or "CAPM residuals"."""
    phrases = effect.phrases
    claim = f"of a {effect.title} effect in {subject} (p = {pvalue(p)})"
    if not found:
        return (
            f"No evidence {claim}; the widest gap in means is {phrases.when(widest.group)} "
            f"({bp(widest.value_bp)} bp against {bp(widest.other_bp)} bp {_others(widest)})."
        )
    clauses = [_clause(finding, phrases, subject.split()[-1], assets, alpha) for finding in found]
    return f"Evidence {claim}: {'; '.join(clauses)}."


def in_sentence(title: str) -> str:
    """A model's title inside a sentence."""
    return title if title[:2].isupper() else title.lower()


def _in_brief(finding: Finding, phrases: Phrases) -> str:
    """A finding in a few words, without its size."""
    if finding.kind == "distribution":
        return f"another pattern {phrases.when(finding.group)}"
    direction = "higher" if finding.higher else "lower"
    return f"{STATISTICS[finding.kind].finding} {direction} {phrases.when(finding.group)}"


def main_findings(found: Sequence[Finding], phrases: Phrases) -> list[str]:
    """Where the whole market's level differs, that single assets do goes without saying."""
    market_wide = any(finding.kind == "level" for finding in found)
    return [_in_brief(f, phrases) for f in found if not (market_wide and f.kind == "single_asset")]
