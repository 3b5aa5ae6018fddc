"""A study's groups: their table and their figure, and the days that drive a difference."""

from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.common.text import (
    capitalised,
    controlling_for,
    number,
    signed_number,
    whole,
)
from calendar_effects.effects.lookup import phrases_of
from calendar_effects.procedures.study import Study, answers_of
from calendar_effects.report.axes import (
    GREY,
    PALE,
    by_sign,
    colour,
    draw_intervals,
    ink,
    mark_dates,
    name_rows,
)
from calendar_effects.report.blocks import Block, Figure, Figures, Label, Panels, Table
from calendar_effects.report.formatting import about_rows, interval_cell, listed_groups
from calendar_effects.report.passages import QUESTION_COLOURS
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.spec import MEAN, VOLATILITY
from calendar_effects.stats.records import Answer, Drivers, Group, Model
from calendar_effects.stats.sentences import in_sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WHAT_IS_SUMMED = {MEAN: "return", VOLATILITY: "absolute return"}


# --- The table of the groups.


def groups_table(study: Study, model: Model, full: bool) -> Table:
    unit, answers, is_panel = study.data.unit, answers_of(model), study.data.assets > 1
    volatilities = [g.asset_volatility_bp if is_panel else g.volatility_bp for g in model.groups]
    weighted_t = _leading_scores(model, answers.mean, [gap.gap_bp or 0 for gap in model.gaps])
    rank_z = _leading_scores(model, answers.volatility, volatilities)

    def row(code: int, group: Group) -> dict[str, str]:
        cells = {
            "Group": unit.group(group.name),
            "N": whole(group.days),
            "Mean": unit.cell(group.mean_bp),
            "t": number(model.means.groups[code].t if model.means else None),
        }
        # The second of two groups only mirrors the first.
        gap = model.gaps[code] if model.gaps and (code == 0 or len(model.gaps) > 2) else None
        if gap:
            cells["Difference"] = unit.cell(gap.gap_bp)
            cells["Diff. t"] = number(gap.t)
            ends = None if gap.bound_bp is None else gap.gap_bp_interval
            cells["95% interval"] = interval_cell(ends, unit.cell)
        return cells | {
            "Weighted t": signed_number(weighted_t[code]),
            "Volatility": unit.cell(volatilities[code], signed=False),
            "Rank z": signed_number(rank_z[code]),
        }

    listed = listed_groups(model, full)
    named = (
        (answers.mean, "Weighted t" if any(weighted_t) else "Difference"),
        (answers.volatility, "Rank z" if any(rank_z) else "Volatility"),
    )
    bold = [
        (place, heading)
        for place, code in enumerate(listed)
        for answer, heading in named
        if answer.found and answer.group == model.groups[code].name
    ]
    legend = "Volatility: the" + " median asset's" * is_panel + " standard deviation."
    if model.gaps:
        controls = controlling_for(study.design.held_fixed)
        legend = f"Difference: the mean minus that of the other {unit.rows}{controls}. {legend}"
    if any(weighted_t):
        legend += f" Weighted t: with less weight on volatile {unit.rows}, as in the test."
    if any(rank_z):
        legend += " Rank z: how high the group's absolute returns rank, as in the test."
    legend += about_rows(model, full)
    note = legend
    if model.gaps:
        note += " The t-statistics and intervals are Newey-West, not adjusted for multiple testing."
    note += " Bold marks a finding." * bool(bold) + " 1 bp is 0.01%." * (unit.symbol == "bp")
    return Table.of(
        f"{model.title} by group, in {unit.name}",
        [row(code, model.groups[code]) for code in listed],
        bold,
        note=note,
        legend=legend,
        name="groups" if model is study.models.raw else "residuals",
    )


def _leading_scores(model: Model, answer: Answer, plain: list[float]) -> list[float | None]:
    """The measure by which the named group leads, where the `plain` one does not show it."""
    if answer.found and answer.scores and plain:
        leader = model.groups[plain.index(max(plain) if answer.higher else min(plain))]
        if not answer.plain_shows or (leader.name != answer.group and len(plain) > 2):
            return list(answer.scores)
    return [None] * len(model.groups)


def spread_of_returns(study: Study, model: Model) -> Table:
    unit = study.data.unit
    rows = [
        {
            "Group": unit.group(group.name),
            "Overnight mean": unit.cell(group.overnight_bp),
            "Intraday mean": unit.cell(group.intraday_bp),
            "% positive": number(100 * group.up_share, 0),
            "Median": unit.cell(group.median_bp),
            "Its 95% interval": interval_cell(group.median_bp_interval, unit.cell),
            "Volatility": unit.cell(group.volatility_bp, signed=False),
            "95% interval": interval_cell(
                group.volatility_bp_interval, lambda end: unit.cell(end, signed=False)
            ),
        }
        for group in model.groups
    ]
    caption = f"The portfolio's {in_sentence(model.title)} by group, in {unit.name}"
    return Table.of(caption, rows, note=_about_intervals(study), name="medians")


def _about_intervals(study: Study) -> str:
    return f"The 95% intervals are from a block jackknife by {study.design.cycle}."


# --- The figure of the groups.


def groups_figures(study: Study, full: bool) -> Figures:
    note = f"{_about_intervals(study)} The dashed line is the overall average."
    if any(answer.found for _, answer in study.answers.items()):
        note += " The answer names the groups in bold."
    figure = group_figure(study, MEAN, VOLATILITY, full=full)
    return Figures([figure], "Each group's mean return and volatility", note)


def _field(study: Study, measure: str) -> str:
    """Volatility is the median asset's, as in the answer, wherever that has intervals to draw."""
    is_described = any(group.asset_volatility_bp_interval for group in study.groups)
    return "asset_volatility_bp" if measure == VOLATILITY and is_described else f"{measure}_bp"


def _panel(axes: "Axes", study: Study, groups: list[Group], measure: str, label: Label) -> None:
    unit, field, names = study.data.unit, _field(study, measure), [g.name for g in groups]
    values = [getattr(group, field) for group in groups]
    intervals = [getattr(group, f"{field}_interval") for group in groups]
    colours = by_sign(values) if measure == MEAN else [colour(0)] * len(groups)
    draw_intervals(axes, values, intervals, unit.scale, colours)
    every = [(getattr(group, field), group.days) for group in study.groups]
    average = np.average([value for value, _ in every], weights=[days for _, days in every])
    axes.axvline(unit.scale * average, color=GREY, linewidth=0.7, linestyle="--")
    name_rows(axes, names, unit, label)
    for question, answer in study.answers.items():
        if answer.found and (question == VOLATILITY) == (measure == VOLATILITY):
            row = names.index(answer.group or "")
            axes.get_yticklabels()[row].set_fontweight("bold")
            if question == measure:
                axes.axhspan(row - 0.5, row + 0.5, color=PALE, alpha=0.4, linewidth=0, zorder=0)
    is_typical = field == "asset_volatility_bp" and study.data.assets > 1
    axes.set(xlabel=unit.name, title=capitalised(measure) + " of the median asset" * is_typical)


def group_figure(study: Study, *measures: str, full: bool = True) -> Figure:
    groups = [study.groups[code] for code in listed_groups(study.models.raw, full)]

    def draw(panels: Panels, label: Label) -> None:
        for axes, measure in zip(panels, measures, strict=True):
            _panel(axes, study, groups, measure, label)

    first, unit = measures[0], study.data.unit
    values = ", ".join(
        f"{unit.group(g.name)} {unit.cell(getattr(g, _field(study, first)), signed=first == MEAN)}"
        for g in groups
    )
    alt = f"Dot plot of each group's {first} with its 95% interval, in {unit.name}: {values}."
    height = min(8, max(1.15, 0.6 + 0.112 * len(groups)))
    name = first if len(measures) == 1 else "groups"
    return Figure(name, alt, draw, height, wide=len(measures) > 1, panels=len(measures))


# --- What makes the differences in the mean and in volatility.


def driver_blocks(study: Study, full: bool) -> list[Block]:
    """Shown once for each answer that was found. The brief report has them side by side."""
    found: dict[tuple[str, str], tuple[str, Drivers]] = {}
    for key, model in study.models.items():
        for drivers in model.drivers:
            if answers_of(model)[drivers.question].found:
                found.setdefault((drivers.question, drivers.group), (key, drivers))
    if not found:
        return []
    unit, shown = study.data.unit, list(found.values())[: None if full else 2]
    note = (
        "A lasting effect gives a steady slope, like the dashed line; a few events give steps. Dots"
        f" mark the five {unit.rows} that add most. "
    ) + " ".join(_without_largest(study, drivers) for _, drivers in shown)
    figures = [_figure(study, key, drivers, wide=len(shown) == 1) for key, drivers in shown]
    caption = f"The group's difference from the other {unit.rows}, cumulated over time"
    tables = [_largest_days(study, drivers) for _, drivers in shown if full]
    return [Figures(figures, caption, note), *tables]


def driver_figures(study: Study) -> list[Figure]:
    models = study.models.items()
    return [_figure(study, key, each, wide=True) for key, model in models for each in model.drivers]


def _subject(study: Study, drivers: Drivers) -> str:
    return f"{_WHAT_IS_SUMMED[drivers.question]}s {phrases_of(study.effect).when(drivers.group)}"


def _without_largest(study: Study, drivers: Drivers) -> str:
    amount = study.data.unit.amount
    return (
        f"Without them, the difference in {_subject(study, drivers)} goes from"
        f" {amount(drivers.gap_bp)} to {amount(drivers.gap_without_largest_bp)}."
    )


def _largest_days(study: Study, drivers: Drivers) -> Table:
    unit, signed = study.data.unit, drivers.question == MEAN
    rows = [
        {
            "Date": unit.date(day.date),
            "Group": unit.group(day.group),
            capitalised(_WHAT_IS_SUMMED[drivers.question]): unit.cell(day.value_bp, signed),
            "Adds": unit.cell(day.part_bp),
        }
        for day in drivers.largest_days
    ]
    note = f"In {unit.name}."
    if not signed and study.data.assets > 1:
        note += " The absolute return is the assets' root mean square, about their means."
    caption = f"The {unit.rows} that add most to the difference in {_subject(study, drivers)}"
    return Table.of(caption, rows, left=2, note=note, name="drivers")


def _figure(study: Study, key: str, drivers: Drivers, wide: bool) -> Figure:
    tested = "returns" if key == RAW else "residuals"
    title = capitalised(tested if drivers.question == MEAN else f"absolute {tested}")

    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        dates = np.array(drivers.dates, dtype="datetime64[D]")
        cumulated = np.array(drivers.cumulated_bp) / 100
        axes.plot(dates[[0, -1]], [0, cumulated[-1]], color=GREY, linewidth=0.7, linestyle="--")
        axes.plot(dates, cumulated, color=colour(QUESTION_COLOURS[drivers.question]))
        largest = np.array([day.date for day in drivers.largest_days], dtype="datetime64[D]")
        places = np.searchsorted(dates, largest)
        axes.plot(dates[places], cumulated[places], "o", color=ink(), markersize=3)
        axes.axhline(0, color=PALE, linewidth=0.6, zorder=0)
        mark_dates(axes, minticks=3, maxticks=12 if wide else 7)
        group = label(study.data.unit.group(drivers.group))
        axes.set(title=f"{title}: {group}", ylabel="cumulated (%)")

    alt = f"Line of the difference in {_subject(study, drivers)}, cumulated over time."
    return Figure(f"cumulated_{drivers.question}_{key}", alt, draw, 1.4, wide)
