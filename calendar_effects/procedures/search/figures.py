"""The figures of a search's report."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.common.formatting import capitalised, number
from calendar_effects.common.units import Unit
from calendar_effects.effects.catalogue import FAMILIES
from calendar_effects.procedures.search.result import Search, SearchedRule
from calendar_effects.report.document import Figure, Label
from calendar_effects.report.palette import BLUE, GREY, INK, ORANGE, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas
    from matplotlib.lines import Line2D

_ERRORS_IN_A_BAR = 1.96
_PANELS_IN_A_ROW = 3
_PLAIN, _WEIGHTED = ("gap_bp", "standard_error_bp"), ("weighted_gap_bp", "weighted_error_bp")
# Multiples of this, less their whole part, spread evenly however many there are.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def rules_figure(found: Search) -> Figure:
    """Every rule's z, a row for each family, against both thresholds."""
    present = {rule.family for rule in found.rules}
    families = [family for family in FAMILIES if family in present]
    families += sorted(present - set(families))
    # Only the outermost dot on each side of a row has room for a name.
    outermost = {(rule.family, rule.z > 0): rule for rule in reversed(found.rules)}.values()
    named = {rule.name for rule in outermost if rule.survives or rule.inconclusive}
    limit = 1.3 * max(abs(found.rules[0].z), found.threshold or found.threshold_alone)

    def draw(canvas: "Canvas", label: Label) -> None:
        axes = canvas.add_subplot()
        for row, family in enumerate(families):
            rules = [rule for rule in found.rules if rule.family == family]
            heights = row + 0.7 * ((np.arange(len(rules)) * _GOLDEN_RATIO + 0.5) % 1 - 0.5)
            if row % 2 == 0:
                axes.axhspan(row - 0.5, row + 0.5, color="#f3f5f8", linewidth=0, zorder=0)
            for rule, height in zip(rules, heights, strict=True):
                colour = BLUE if rule.survives else ORANGE if rule.inconclusive else GREY
                face = "none" if rule.too_rare else colour
                size = 4.5 if rule.survives or rule.inconclusive else 3
                axes.plot(rule.z, height, "o", color=colour, mfc=face, ms=size, mew=0.6)
                if rule.name in named:
                    _name(axes, label(_short(rule.name)), rule.z, height, limit)
        handles = [
            *_thresholds(axes, found.threshold_alone, "passes alone", GREY, ":"),
            *_thresholds(axes, found.threshold, "survives", VERMILION, "--"),
        ]
        if any(rule.inconclusive for rule in found.rules):
            handles += axes.plot([], [], "o", color=ORANGE, ms=4.5, label="inconclusive")
        if found.too_rare:
            text = "too rare to survive"
            handles += axes.plot([], [], "o", color=GREY, mfc="none", ms=3, mew=0.6, label=text)
        axes.set_yticks(range(len(families)), [label(family) for family in families])
        axes.set(xlim=(-limit, limit), ylim=(len(families) - 0.5, -0.5))
        xlabel = f"z (below 0: lower returns than those of other {found.data.unit.rows})"
        axes.set(title="Every rule's z", xlabel=xlabel)
        axes.tick_params(axis="y", length=0)
        canvas.legend(handles=handles, loc="outside lower center", ncols=len(handles))

    alt = (
        f"The z of {len(found.rules)} rules by family: {found.pass_alone} pass alone and"
        f" {found.survive} survive."
    )
    return Figure("rules", alt, draw, 1.05 + 0.35 * len(families), wide=True)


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
        fontsize=6.5,
        color=INK,
    )


def _thresholds(
    axes: "Axes", z: float | None, what: str, colour: str, style: str
) -> "list[Line2D]":
    if z is None:
        return []
    axes.axvline(-z, color=colour, linestyle=style, linewidth=0.9, zorder=1)
    text = f"{what}: |z| > {number(z)}"
    return [axes.axvline(z, color=colour, linestyle=style, linewidth=0.9, zorder=1, label=text)]


def over_time_figure(
    name: str, rules: Sequence[SearchedRule], unit: Unit, weighted: bool
) -> Figure:
    """A panel for each rule, with its plain or `weighted` gap in each span of years."""
    gap_and_error = attrgetter(*(_WEIGHTED if weighted else _PLAIN))
    ylabel = f"{'weighted ' if weighted else ''}gap ({unit.symbol})"
    columns = min(_PANELS_IN_A_ROW, len(rules))
    rows = math.ceil(len(rules) / columns)

    def draw(canvas: "Canvas", label: Label) -> None:
        from matplotlib.ticker import MaxNLocator

        for place, rule in enumerate(rules):
            axes = canvas.add_subplot(rows, columns, place + 1)
            middles = [(int(p.start[:4]) + int(p.end[:4])) / 2 for p in rule.periods]
            gaps, errors = unit.scale * np.array([gap_and_error(p) for p in rule.periods], float).T
            bars = _ERRORS_IN_A_BAR * errors
            axes.errorbar(middles, gaps, bars, color=BLUE, marker="o", ms=3, elinewidth=0.7)
            axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
            axes.set_xlim(int(rule.periods[0].start[:4]) - 1, int(rule.periods[-1].end[:4]) + 1)
            axes.xaxis.set_major_locator(
                MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
            )
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.set_title(label(capitalised(_short(rule.name))), fontsize=7)
            axes.set_ylabel("" if place % columns else ylabel)

    alt = f"The gap over time of {', '.join(rule.name for rule in rules)}."
    return Figure(name, alt, draw, 0.2 + 1.45 * rows, wide=True)
