"""Results in plain words. A test that does not reject is "no evidence", never "efficient"."""

from collections.abc import Sequence

from calendar_effects.data.reading.dates import WEEKDAYS
from calendar_effects.effects import LISTED, MONTHS, OTHER
from calendar_effects.notes import counted
from calendar_effects.results.study import Asset, Finding

_PHRASES = {
    "Turn of month": "at the turn of the month",
    "Pre-holiday": "before holidays",
    "November to April": "from November to April",
    "May to October": "from May to October",
    LISTED: "on the listed days",
    OTHER: "on the other days",
    **{day: f"on {day}s" for day in WEEKDAYS},
    **{month: f"in {month}" for month in MONTHS},
}
_MEASURES = {
    "mean": "a mean of",
    "median": "a median of",
    "volatility": "a typical asset's volatility is",
    "median move": "the median day's move is",
}


def pvalue(value: float | None) -> str:
    if value is None:
        return "–"
    if value < 0.0001:
        return f"{value:.1e}"
    return f"{value:.4f}" if value < 0.1 else f"{value:.3f}"


def bp(value: float, signed: bool = True) -> str:
    digits = 1 if abs(value) < 100 else 0
    return f"{round(value, digits) + 0.0:{'+' if signed else ''},.{digits}f}".replace("-", "−")


def percent(share: float | None) -> str:
    if share is None:
        return "–"
    return f"{share:.1%}".replace(".0%", "%")


def when(group: str) -> str:
    return _PHRASES.get(group, f"on “{group}” days")


def in_words(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _others(finding: Finding) -> str:
    return "on other days of the same period" if finding.own_era else "on other days"


def _sizes(finding: Finding) -> str:
    signed = finding.measure in ("mean", "median")
    return (
        f"{_MEASURES[finding.measure]} {bp(finding.value_bp, signed)} bp against "
        f"{bp(finding.other_bp, signed)} bp {_others(finding)}"
    )


def _clause(finding: Finding, subject: str, assets: Sequence[Asset], alpha: float) -> str:
    direction = f"{'higher' if finding.higher else 'lower'} {when(finding.group)}"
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
        f"the days' overall pattern differs, most clearly {when(finding.group)} "
        f"({_sizes(finding)}), though level, volatility and single assets alone do not show it"
    )


def verdict_sentence(
    effect_title: str,
    subject: str,
    p: float,
    alpha: float,
    found: Sequence[Finding],
    assets: Sequence[Asset],
    widest: Finding,
) -> str:
    """`subject` is what was tested: "returns" or "CAPM residuals"."""
    claim = f"of a {effect_title} effect in {subject} (p = {pvalue(p)})"
    if not found:
        return (
            f"No evidence {claim}; the widest gap in means is {when(widest.group)} "
            f"({bp(widest.value_bp)} bp against {bp(widest.other_bp)} bp {_others(widest)})."
        )
    clauses = [_clause(finding, subject.split()[-1], assets, alpha) for finding in found]
    return f"Evidence {claim}: {'; '.join(clauses)}."


def subject(title: str) -> str:
    """A model's title inside a sentence."""
    return title if title[:2].isupper() else title.lower()


def window_years(start: str, end: str) -> str:
    return start[:4] if start[:4] == end[:4] else f"{start[:4]}–{end[:4]}"


def _finding_words(finding: Finding) -> str:
    """A finding in a few words, without its size."""
    if finding.kind == "distribution":
        return f"another pattern {when(finding.group)}"
    what = {"level": "returns", "volatility": "volatility", "single_asset": "single assets"}
    return f"{what[finding.kind]} {'higher' if finding.higher else 'lower'} {when(finding.group)}"


def power_sentence(
    kind: str,
    group: str,
    size: float,
    size_bp: float,
    few: int,
    only: float | None,
    residuals: bool,
) -> str:
    """`only` is the rate at the largest size tried, where that fell short of four in five."""
    amount = f"{size_bp:,.{0 if size_bp >= 10 else 1}f} basis points"
    names = {"Turn of month": "turn-of-month", "Pre-holiday": "pre-holiday", OTHER: "other-day"}
    name = names.get(group, group)
    effects = {
        "mean": f"{'an' if name[0] in 'AEIOUaeiou' else 'a'} {name} effect of {amount}",
        "volatility": f"a rise of {size - 1:.0%} in volatility {when(group)}",
        "assets": f"an effect of about {amount} in {counted(few, 'asset')} alone",
    }
    if residuals:
        # An effect that moves the index too leaves no trace in the residuals.
        effects["mean"] += " in all assets but not in the index or factors"
    if only is not None:
        return f"Even {effects[kind]} would have been found only {only:.0%} of the time."
    return f"A{effects[kind][1:]} would have been found four times in five."


def main_findings(found: Sequence[Finding]) -> list[str]:
    """Where the whole market's level differs, that single assets do goes without saying."""
    market_wide = any(finding.kind == "level" for finding in found)
    return [_finding_words(f) for f in found if not (market_wide and f.kind == "single_asset")]
