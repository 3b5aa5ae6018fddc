"""The report of a search: the answer, the rules that give it, and whether they last."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, Frequency, Season, Unit, date_numbers
from calendar_effects.common.text import (
    capitalised,
    number,
    tail_p,
    whole,
    year_span,
)
from calendar_effects.effects.rules import FAMILIES
from calendar_effects.procedures.result import tested_in_words, unless_plain
from calendar_effects.procedures.search import (
    Period,
    Search,
    SearchedRule,
    Seasons,
    passing_by_chance,
)
from calendar_effects.report import passages
from calendar_effects.report.axes import (
    GREY,
    PALE,
    colour,
    ink,
    loss_to_gain,
    mark_years,
)
from calendar_effects.report.blocks import (
    Block,
    Document,
    Figure,
    Figures,
    FrameRow,
    Heading,
    Label,
    Legend,
    Panels,
    Paragraph,
    Statement,
    Table,
    Tables,
    flat,
)
from calendar_effects.report.formatting import permutation_p
from calendar_effects.stats.data_snooping import SEASON_LENGTHS
from calendar_effects.stats.seasonal import DAYS_BEFORE_MONTH

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


_FEWEST_LISTED = 5
_PANELS_IN_A_FIGURE = 12
_DAILY_RULES = (
    "The rules are the market's weekdays; the months; the weeks of the month (days 1–7, 8–14 and so"
    " on) and its halves (to the 15th, and after); each of those within each month; the month's"
    " first four and last four trading days; the turn of the month (its last trading day and the"
    " next three) and of the year (its last and the next four); Halloween (November to April); the"
    " days after Christmas (26–31 December); the days before and after a holiday; and option"
    " expiry. Two rules that split the days alike count as one."
)
_SEASONS = (
    "Each rule is a season that begins on any date and lasts 5 to 182 days. A longer one is the"
    " rest of the year beside one of those, and has the opposite z."
)
_MONTHLY_RULES = "The rules are the twelve months, and Halloween (November to April)."


_ERRORS_IN_A_BAR = 1.96
_PANELS_IN_A_ROW = 3
_PLAIN, _WEIGHTED = ("gap_bp", "standard_error_bp"), ("weighted_gap_bp", "weighted_error_bp")
# Multiples of this, less their whole part, spread evenly however many there are.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def search_document(found: Search, full: bool) -> Document:
    answer = Statement("Answer", found.summary, found.reject)
    distinct = [distinct_table(found)] if found.distinct else []
    listed = found.rules[: max(found.pass_alone * full, _FEWEST_LISTED)]
    strongest = strongest_table(found, listed)
    leading = strongest if found.seasons else tally_table(found)
    rules: list[Block] = [] if found.seasons else [Heading("The strongest rules"), strongest]
    blocks: list[Block] = [
        answer,
        *passages.warning_items(found.notes),
        leading,
        *distinct,
        _seasons_map(found, found.seasons) if found.seasons else _all_rules(found),
        Paragraph(_how_to_read(found)),
        *_over_time(found),
        *rules,
        *passages.data_and_method(found.notes, _method(found), full),
        *passages.repeat_facts(found.provenance, found.settings.seed, found.data.sha256),
    ]
    tested = unless_plain(" in", tested_in_words(found.model_title, found.data.weights))
    scope = passages.scope(found.data)
    title = f"Search for {'seasons' if found.seasons else 'calendar effects'}{tested}: {scope}"
    subtitle = passages.subtitle(found.data, " minus ".join(found.legs))
    return Document(title, subtitle, blocks, [answer, leading, *distinct], scope)


def _how_to_read(found: Search) -> str:
    text = (
        "Whoever tries many rules finds some. The adjusted p-value is how often the best of all"
        " the rules would look as strong by chance. It allows for this catalogue, not for other"
        " markets or sample periods that were tried."
    )
    if found.seasons and found.reject:
        text += " A weaker season may only mirror the strongest, which is among its other days."
    if found.inconclusive:
        return text
    if not found.reject:
        return f"{text} No evidence is no proof: a rule fixed in advance has a lower bar."
    text += (
        " Survivors were picked for being large, so their differences tend to overstate the"
        " effect, and none is net of trading costs."
    )
    return text + (" One basis point (bp) is 0.01%." if found.data.unit.symbol == "bp" else "")


def _over_time(found: Search) -> list[Block]:
    survivors = [rule for rule in found.rules if rule.survives]
    blocks: list[Block] = [survivors_table(found, survivors)] if len(survivors) > 1 else []
    if survivors and len(survivors[0].periods) > 1:
        weighted = has_weighted_gaps(found)
        caption = f"Each survivor's {'weighted ' if weighted else ''}difference in spans of years"
        note = "Each is drawn at its span's middle, with its 95% interval."
        for count, first in enumerate(range(0, len(survivors), _PANELS_IN_A_FIGURE), 1):
            name = f"over_time_{count}" if first else "over_time"
            rules = survivors[first : first + _PANELS_IN_A_FIGURE]
            figure = over_time_figure(name, rules, found.data.unit, weighted)
            blocks.append(Figures([figure], caption, note))
    return [Heading("Did they last?"), *blocks] if blocks else []


def _method(found: Search) -> list[str]:
    unit, is_daily = found.data.unit, found.data.frequency == Frequency.DAILY
    kept = "autocorrelation and the overlap of rules" if is_daily else "the overlap of rules"
    test = (
        f"Each {unit.row} is weighted by one over the volatility of the {unit.rows} before it. Each"
        " calendar month gives its part of a rule's weighted difference, and z is the total over"
        f" the root of the parts' sum of squares. Each of {found.settings.permutations:,} draws"
        f" gives every month a random sign, the same for all rules, which keeps {kept}. The"
        " adjusted p-value is the share of draws whose strongest z reaches the rule's; the"
        " unadjusted p-value is that of the normal law. As z can hardly pass the root of the"
        " number of months that a rule touches, a rule that comes once a year needs"
        f" {'10 to 15' if is_daily else 'about 10'} years to survive."
    )
    if found.data.dividend_yield:
        test += (
            f" A survivor must also pass by itself, at a fifth of the level, with dividends of"
            f" {found.data.dividend_yield:g}% a year added to its lower side."
        )
    if found.distinct:
        test += (
            " The distinct effects come from controlling for the best survivor and searching again,"
            " until none survives. Intervals are from Newey-West errors."
        )
    rules = _DAILY_RULES if is_daily else _MONTHLY_RULES
    return [_SEASONS if found.seasons else rules, test]


# --- The tables of a search's report.


def has_weighted_gaps(found: Search) -> bool:
    return found.rules[0].weighted_gap_bp is not None


def tally_table(found: Search) -> Table:
    counts = {
        "Rules tried": len(found.rules),
        "Significant unadjusted": found.pass_alone,
        "By chance": passing_by_chance(found),
        "Survive": found.survive,
    }
    if withheld := sum(bool(rule.inconclusive) for rule in found.rules):
        counts["Inconclusive"] = withheld
    if found.too_rare:
        counts["Too rare to survive"] = found.too_rare
    row = [*(whole(count) for count in counts.values()), _adjusted(found, found.rules[0])]
    header = [*counts, "Smallest adjusted p"]
    return Table("The search in figures", header, [row], left=0, name="tally")


def distinct_table(found: Search) -> Table:
    controls = " Each row controls for those above it." if len(found.distinct) > 1 else ""
    return _survivors(found, found.distinct, "The distinct effects", controls, "distinct")


def survivors_table(found: Search, survivors: Sequence[SearchedRule]) -> Table:
    echo = " No row controls for another, so one may echo another."
    return _survivors(found, survivors, "Each survivor by itself", echo, "survivors")


def strongest_table(found: Search, rules: Sequence[SearchedRule]) -> Table:
    def outcome(rule: SearchedRule) -> str:
        if rule.survives:
            return "yes"
        if rule.inconclusive:
            return "inconclusive"
        return "too rare" if rule.too_rare else "no"

    rows = [
        [
            *_rule_cells(found, rule),
            tail_p(rule.pvalue),
            _adjusted(found, rule),
            outcome(rule),
        ]
        for rule in rules
    ]
    caption = f"The {len(rules)} of {len(found.rules)} rules with the largest |z|"
    return Table(
        "The strongest seasons that do not overlap" if found.seasons else caption,
        [*_rule_headings(found), "Unadjusted p", "Adjusted p", "Survives"],
        rows,
        note=_legend(found),
        strong=[(row, 0) for row, rule in enumerate(rules) if rule.survives],
        name="strongest",
    )


def _survivors(
    found: Search, rules: Sequence[SearchedRule], caption: str, remark: str, name: str
) -> Table:
    def half_gap(half: Period) -> str:
        return found.data.unit.cell(half.weighted_gap_bp if weighted else half.gap_bp)

    weighted = has_weighted_gaps(found)
    halves = [year_span(half.start, half.end) for half in rules[0].halves]
    if len(set(halves)) == 1:
        halves = ["First half", "Second half"]
    rows = [
        [*_rule_cells(found, rule), _adjusted(found, rule), *map(half_gap, rule.halves)]
        for rule in rules
    ]
    note = (
        f"{_legend(found)} The last two columns are the {'weighted ' if weighted else ''}difference"
        f" in each half of the sample period.{remark}"
    )
    header = [*_rule_headings(found), "Adjusted p", *halves]
    return Table(caption, header, rows, note=note, name=name)


def _rule_headings(found: Search) -> list[str]:
    weighted = ["Weighted"] if has_weighted_gaps(found) else []
    return ["Rule", "N", "Difference", *weighted, "z"]


def _rule_cells(found: Search, rule: SearchedRule) -> list[str]:
    gaps = [rule.gap_bp, rule.weighted_gap_bp] if has_weighted_gaps(found) else [rule.gap_bp]
    figures = map(found.data.unit.cell, gaps)
    return [capitalised(rule.name), whole(rule.days), *figures, number(rule.z)]


def _adjusted(found: Search, rule: SearchedRule) -> str:
    return permutation_p(rule.adjusted_pvalue, found.settings.permutations)


def _legend(found: Search) -> str:
    unit = found.data.unit
    gap = f"Difference: the mean of a rule's {unit.rows} minus that of the others, in {unit.name}."
    if not has_weighted_gaps(found):
        return f"{gap} In z, volatile {unit.rows} weigh less, so the two need not agree."
    return f"{gap} Weighted: the same with less weight on volatile {unit.rows}, which z tests."


# --- The figures of a search's report.


def _seasons_map(found: Search, seasons: Seasons) -> Figures:
    z, step = np.array(seasons.z), seasons.step
    starts, lengths = step * np.arange(z.shape[1]), SEASON_LENGTHS.start + step * np.arange(len(z))
    limit = max(np.abs(z).max(), seasons.threshold or 0)
    start, end = date_numbers(
        pd.to_datetime([f"2001-{day}" for day in (seasons.best.start, seasons.best.end)])
    )

    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        extent = (0, starts[-1] + step, lengths[0], lengths[-1] + step)
        image = axes.imshow(z, loss_to_gain(), aspect="auto", origin="lower", extent=extent)
        image.set_clim(-limit, limit)
        if seasons.threshold and np.abs(z).max() > seasons.threshold:
            centres = starts + step / 2, lengths + step / 2
            axes.contour(*centres, np.abs(z), [seasons.threshold], colors="black", linewidths=0.7)
        strongest = start + 0.5, Season(start, end).length + 0.5
        axes.plot(*strongest, "o", c="k", mfc="none", ms=7, clip_on=False)
        axes.set_xticks(DAYS_BEFORE_MONTH[:-1], [month[:3] for month in MONTHS], ha="left")
        axes.set(xlabel="first date", ylabel="length in days")
        axes.figure.colorbar(image, ax=axes, label="z", pad=0.015)

    alt = f"Heat map of z by first date and length. The strongest season is {found.rules[0].name}."
    note = (
        "Teal seasons earn more than the other days, and red ones less. The ring is the strongest."
    )
    if seasons.threshold:
        is_reached = abs(seasons.best.z) > seasons.threshold
        note += f" A season needs a |z| above {number(seasons.threshold)}"
        note += ", as inside the black lines." if is_reached else ", and none has it."
    return Figures([Figure("seasons", alt, draw, 2.6, wide=True)], "Every season's z", note)


def _all_rules(found: Search) -> Figures:
    """Every rule's z, a row for each family, against both thresholds."""
    present = {rule.family for rule in found.rules}
    families = [family for family in FAMILIES if family in present]
    families += sorted(present - set(families))
    # Only the outermost dot on each side of a row has room for a name.
    outermost = {(rule.family, rule.z > 0): rule for rule in reversed(found.rules)}.values()
    named = {rule.name for rule in outermost if rule.survives or rule.inconclusive}
    limit = 1.3 * max(abs(found.rules[0].z), found.threshold or found.threshold_alone)

    def draw(panels: Panels, label: Label) -> Legend:
        [axes] = panels
        for row, family in enumerate(families):
            rules = [rule for rule in found.rules if rule.family == family]
            heights = row + 0.7 * ((np.arange(len(rules)) * _GOLDEN_RATIO + 0.5) % 1 - 0.5)
            if row % 2 == 0:
                axes.axhspan(row - 0.5, row + 0.5, color=PALE, alpha=0.25, linewidth=0, zorder=0)
            for rule, height in zip(rules, heights, strict=True):
                shade = colour(0) if rule.survives else colour(3) if rule.inconclusive else GREY
                face = "none" if rule.too_rare else shade
                size = 4.5 if rule.survives or rule.inconclusive else 3
                axes.plot(rule.z, height, "o", color=shade, mfc=face, ms=size, mew=0.6)
                if rule.name in named:
                    _name(axes, label(_short(rule.name)), rule.z, height, limit)
        handles = [
            *_thresholds(axes, found.threshold_alone, "significant unadjusted", GREY, ":"),
            *_thresholds(axes, found.threshold, "survives", colour(1), "--"),
        ]
        if any(rule.inconclusive for rule in found.rules):
            handles += axes.plot([], [], "o", color=colour(3), ms=4.5, label="inconclusive")
        if found.too_rare:
            text = "too rare to survive"
            handles += axes.plot([], [], "o", color=GREY, mfc="none", ms=3, mew=0.6, label=text)
        axes.set_yticks(range(len(families)), [label(family) for family in families])
        axes.set(xlim=(-limit, limit), ylim=(len(families) - 0.5, -0.5))
        xlabel = f"z (below 0: lower returns than those of other {found.data.unit.rows})"
        axes.set(xlabel=xlabel)
        axes.tick_params(axis="y", length=0)
        return {str(handle.get_label()): handle for handle in handles}

    alt = (
        f"The z of {len(found.rules)} rules by family: {found.pass_alone} are significant"
        f" unadjusted, and {found.survive} survive."
    )
    note = (
        "A dot is a rule. Beyond the dotted lines it would pass had it been the only one tried;"
        " beyond the dashed lines it survives the search."
    )
    note += " The strongest survivors of each row are named." * bool(found.survive)
    figure = Figure("rules", alt, draw, 1.05 + 0.35 * len(families), wide=True)
    return Figures([figure], "Every rule's z", note)


def _short(name: str) -> str:
    return name.replace("trading day of the month", "trading day")


def _name(axes: "Axes", name: str, z: float, height: float, limit: float) -> None:
    """Write a rule's name on the outer side of its dot or, for want of room, above it."""
    letters_in_half_the_axis = 55
    has_room = len(name) < letters_in_half_the_axis * (1 - abs(z) / limit)
    outward = 1 if z > 0 else -1
    axes.annotate(
        name,
        (z, height) if has_room else (outward * limit, height),
        xytext=(5 * outward, 0) if has_room else (-2 * outward, 6.5),
        textcoords="offset points",
        ha="left" if (z > 0) == has_room else "right",
        va="center",
        fontsize="small",
        color=ink(),
    )


def _thresholds(axes: "Axes", z: float | None, what: str, shade: str, style: str) -> "list[Line2D]":
    if z is None:
        return []
    axes.axvline(-z, color=shade, linestyle=style, linewidth=0.9, zorder=1)
    text = f"{what}: |z| > {number(z)}"
    return [axes.axvline(z, color=shade, linestyle=style, linewidth=0.9, zorder=1, label=text)]


def over_time_figure(
    name: str, rules: Sequence[SearchedRule], unit: Unit, weighted: bool
) -> Figure:
    """A panel for each rule, with its plain or `weighted` difference in each span of years."""
    gap_and_error = attrgetter(*(_WEIGHTED if weighted else _PLAIN))
    ylabel = f"{'weighted ' if weighted else ''}difference ({unit.symbol})"
    columns = min(_PANELS_IN_A_ROW, len(rules))
    rows = math.ceil(len(rules) / columns)

    def draw(panels: Panels, label: Label) -> None:
        for place, (axes, rule) in enumerate(zip(panels, rules, strict=True)):
            middles = [(int(p.start[:4]) + int(p.end[:4])) / 2 for p in rule.periods]
            gaps, errors = unit.scale * np.array([gap_and_error(p) for p in rule.periods], float).T
            bars = _ERRORS_IN_A_BAR * errors
            axes.errorbar(middles, gaps, bars, color=colour(0), marker="o", ms=3, elinewidth=0.7)
            axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
            axes.set_xlim(int(rule.periods[0].start[:4]) - 1, int(rule.periods[-1].end[:4]) + 1)
            mark_years(axes, 5)
            axes.set_title(label(capitalised(_short(rule.name))), fontsize="medium")
            axes.set_ylabel("" if place % columns else ylabel)

    alt = f"The difference over time of {', '.join(rule.name for rule in rules)}."
    return Figure(name, alt, draw, 0.2 + 1.45 * rows, True, len(rules), columns)


# --- A search's tables of numbers.


def search_tables(found: Search) -> Tables:
    return {
        "rules": _rule_rows(found.rules),
        "distinct": _rule_rows(found.distinct),
        "periods": (
            {"name": rule.name, **flat(period)} for rule in found.rules for period in rule.periods
        ),
    }


def _rule_rows(rules: Iterable[SearchedRule]) -> Iterator[FrameRow]:
    for rule in rules:
        first, second = [half.gap_bp for half in rule.halves] or (None, None)
        halves = {"first_half_bp": first, "second_half_bp": second}
        last = {"weighted_gap_bp": rule.weighted_gap_bp, "inconclusive": rule.inconclusive}
        yield flat(rule, without=["halves", "periods", *last]) | halves | last
