"""A study over time: returns by period, the days round an event, and whether the effect changed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from calendar_effects.common.dates import MONTHS, Frequency, Unit
from calendar_effects.common.text import (
    NOTHING,
    bounded,
    bp,
    controlling_for,
    counted,
    in_words,
    number,
    pvalue,
    signed_number,
)
from calendar_effects.procedures.study import Study
from calendar_effects.report.axes import add_colour_bar, mark_dates, name_rows, paint_cells
from calendar_effects.report.blocks import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    Block,
    Figure,
    Figures,
    Heading,
    Label,
    Statement,
    Table,
)
from calendar_effects.report.formatting import significant
from calendar_effects.stats.breaks import Change, RollingGaps, change_at_floor
from calendar_effects.stats.records import EventPath
from calendar_effects.stats.seasonal import (
    DAYS_BEFORE_MONTH,
    IN_PERCENT,
    Box,
    ByYear,
    MeanPath,
    SpellGroup,
    Spells,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


# From the largest loss to the largest gain, as in the other heat maps of a report.
_COLOURS = ("#542788", "#998ec3", "#d8daeb", "#f0f0f0", "#fee0b6", "#f1a340", "#b35806")
# The darkest colours begin at about this quantile of the cells' sizes.
_DARKEST = 0.88
_ROUND_STEPS = np.array([1, 2, 4, 6, 10])
# With more years, or cells, the figures would not fit, and would be slow to draw.
_MOST_WRITTEN_YEARS, _MOST_WRITTEN_CELLS = 6, 60
_TALLEST = 8
_BOX_HEIGHT = 0.6
_PATH_TITLES = {
    "year": "Through the year",
    "month": "Path round the month's end",
    "event": "Path round the event",
}

_HEIGHT, _DAYS_BETWEEN_MARKS = 1.9, 5

_TITLE = "Did it change?"


# --- Returns by period: the spells, the box plots, the path, and the groups year by year.


def spells_blocks(study: Study) -> list[Block]:
    if not study.boxes:
        return []
    table = [_table(study, study.spells)] if study.spells and study.spells.rows else []
    return [Heading("Returns by period"), *table, *_figures(study)]


def _row(group: SpellGroup) -> list[str]:
    if group.up_share is None:
        return [group.name, "0", *[NOTHING] * 5]
    return [
        group.name,
        f"{group.count:,}",
        signed_number(group.mean_percent),
        signed_number(group.median_percent),
        f"{round(group.up_share * group.count):,} ({group.up_share:.0%})",
        f"{signed_number(group.best_percent)} ({group.best_year})",
        f"{signed_number(group.worst_percent)} ({group.worst_year})",
    ]


def _table(study: Study, spells: Spells) -> Table:
    note = (
        f"A spell is an unbroken run of one group's {study.data.unit.rows}. It belongs to the year"
        " in which it ends."
    )
    if study.design.held_fixed:
        note += f" These figures do not control for {in_words(study.design.held_fixed)}."
    # Spells compound simple returns even where logarithms are tested.
    kinds = (study.data.part, study.design.excess_returns and "excess", study.data.log and "simple")
    what = " ".join([*(kind for kind in kinds if kind), "return"])
    return Table(
        f"Compounded {what} of each spell, in percent",
        ["Group", "Spells", "Mean", "Median", "Rose", "Best", "Worst"],
        [_row(group) for group in spells.groups],
        note=note,
        name="spells",
    )


def _figures(study: Study) -> list[Block]:
    """The boxes beside the path or, if that has no place here, beside the years."""
    unit, years = study.data.unit, study.by_year
    path = None if path_of_event(study) else study.path
    boxed = box_figure(study.boxes, unit)
    about_boxes = (
        "A box spans the quartiles, and its whiskers the 5th to the 95th percentile. Its line is"
        " the median, and the dot the mean."
    )
    about_years = ""
    if years:
        what = "spells that end" if years.unit == IN_PERCENT else f"{unit.rows}"
        about_years = f"Each cell is the mean return of a group's {what} in that year."
    if not path:
        beside = [year_figure(years, unit, boxed.height)] if years else []
        return [Figures([boxed, *beside], f"{about_boxes} {about_years}".strip())]
    about_path = f"The path is the mean over {counted(path.cycles, f'whole {path.kind}')}"
    about_path += f", and day 0 is {path.day_zero}." if path.day_zero else "."
    pair = Figures([boxed, path_figure(path, boxed.height)], f"{about_boxes} {about_path}")
    return [pair, Figures([year_figure(years, unit)], about_years)] if years else [pair]


# --- The figures of the returns by period: box plots, the mean path, and the heat map by year.


def _scale_and_name(kind: str, unit: Unit) -> tuple[float, str]:
    return (1, "percent a spell") if kind == IN_PERCENT else (unit.scale, unit.name)


def box_figure(boxes: Sequence[Box], unit: Unit) -> Figure:
    scale, name = _scale_and_name(boxes[0].unit, unit)
    figures = [(b.low, b.lower_quartile, b.median, b.upper_quartile, b.high, b.mean) for b in boxes]
    low, lower, median, upper, high, mean = scale * np.array(figures).T

    def draw(canvas: "Canvas", label: Label) -> None:
        axes, rows = canvas.add_subplot(), np.arange(len(boxes))
        axes.axvline(0, color=GREY, linewidth=0.7, zorder=0)
        axes.hlines(rows, low, high, color=BLUE, linewidth=0.8, zorder=1)
        axes.barh(rows, upper - lower, _BOX_HEIGHT, lower, fc="#c6dcea", ec=BLUE, lw=0.6, zorder=2)
        axes.vlines(median, rows - _BOX_HEIGHT / 2, rows + _BOX_HEIGHT / 2, color=BLUE, zorder=3)
        axes.plot(mean, rows, "o", color=INK, markersize=2.2, zorder=4)
        name_rows(axes, [box.name for box in boxes], unit, label)
        axes.locator_params(axis="x", nbins=5)
        axes.set(title="Distribution", xlabel=name)

    medians = ", ".join(
        f"{unit.group(box.name)} {number(value, 1)}"
        for box, value in zip(boxes, median, strict=True)
    )
    alt = f"Box plots of the groups' returns. Their medians, in {name}: {medians}."
    return Figure("boxes", alt, draw, min(_TALLEST, max(1.6, 0.65 + 0.135 * len(boxes))))


def path_figure(path: MeanPath, height: float) -> Figure:
    title = _PATH_TITLES[path.kind]

    def draw(canvas: "Canvas", label: Label) -> None:
        axes = canvas.add_subplot()
        start = 0 if path.kind == "year" else path.steps[0] - 1
        axes.axhline(0, color=GREY, linewidth=0.7)
        axes.plot([start, *path.steps], [0, *path.percent], color=BLUE)
        if path.kind == "year":
            axes.set_xticks(
                DAYS_BEFORE_MONTH[:-1:2], [month[:3] for month in MONTHS[::2]], ha="left"
            )
        else:
            axes.axvline(0, color=GREY, linewidth=0.7, linestyle="--")
            axes.set(xticks=path.steps[::5], xlabel="close of trading day")
        axes.locator_params(axis="y", nbins=5)
        axes.margins(x=0)
        axes.set(title=title, ylabel="cumulated, percent")

    alt = f"Line of the mean cumulated return, which ends at {number(path.percent[-1])}%."
    return Figure("path", f"{title}. {alt}", draw, height)


def _colour_edges(values: np.ndarray) -> np.ndarray:
    """Round limits between the colours, a step apart, with zero in the middle of the palest."""
    places = np.arange(len(_COLOURS) - 1) - (len(_COLOURS) - 2) / 2
    wanted = (np.nanquantile(np.abs(values), _DARKEST) or 1) / places[-1]
    steps = _ROUND_STEPS * 10 ** np.floor(np.log10(wanted))
    return places * steps[np.abs(np.log(steps / wanted)).argmin()]


def year_figure(table: ByYear, unit: Unit, height: float | None = None) -> Figure:
    """With a `height` it is narrow, to stand beside another figure."""
    scale, name = _scale_and_name(table.unit, unit)
    values = scale * np.array(table.means, dtype=float)
    columns, rows = np.nonzero(~np.isnan(values))
    cells, edges = values[columns, rows], _colour_edges(values)
    places, shades = np.column_stack([columns + table.years[0], rows]), np.digitize(cells, edges)

    tall = height or min(_TALLEST, max(1, 0.5 + 0.125 * len(table.groups)))

    def draw(canvas: "Canvas", label: Label) -> None:
        axes = canvas.add_subplot()
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (0.5, 0.46)
        paint_cells(axes, places[:, None] + corners, shades, _COLOURS)
        name_rows(axes, table.groups, unit, label)
        axes.set(xlim=(table.years[0] - 0.5, table.years[-1] + 0.5), title=f"By year, in {name}")
        axes.locator_params(axis="x", nbins=5 if height else 10, integer=True, steps=[1, 2, 5, 10])
        axes.ticklabel_format(axis="x", useOffset=False)
        if len(table.years) <= _MOST_WRITTEN_YEARS and len(cells) <= _MOST_WRITTEN_CELLS:
            for (year, row), cell, shade in zip(places, cells, shades, strict=True):
                ink = "white" if shade in (0, len(_COLOURS) - 1) else INK
                axes.text(year, row, number(cell, 1), ha="center", va="center", size=6.5, color=ink)
            return
        ticks, pad = [edges[0], 0, edges[-1]], 0.04 if height else 0.015
        add_colour_bar(axes, edges.tolist(), _COLOURS, ticks=ticks, pad=pad, aspect=7 * tall)

    alt = (
        f"Heat map of each group's mean return by year, {table.years[0]} to {table.years[-1]}, from"
        f" {number(cells.min(), 1)} (purple) to {number(cells.max(), 1)} (orange) {name}."
    )
    return Figure("by_year", alt, draw, tall, wide=height is None)


# --- The mean return on the days round an event.


def path_of_event(study: Study) -> MeanPath | None:
    """The mean path, if it cumulates the days of the event's figure and so stands beside it."""
    path, event = study.path, study.event_path
    return path if path and event and path.day_zero == event.day_zero else None


def event_blocks(study: Study) -> list[Block]:
    path = study.event_path
    if not path:
        return []
    caption = (
        f"Mean return by trading days from {path.day_zero}, over {counted(path.events, 'event')},"
        " with 95% intervals. The dashed line is the mean of all days. No control is applied here,"
        " and where events lie close together a day can count twice."
    )
    cumulated = path_of_event(study)
    if not cumulated:
        return [Figures([_figure(path, wide=True)], caption)]
    caption += f" The path compounds the same days, over the {cumulated.cycles:,} that are whole."
    return [Figures([_figure(path, wide=False), path_figure(cumulated, _HEIGHT)], caption)]


def _figure(path: EventPath, wide: bool) -> Figure:
    def draw(canvas: "Canvas", label: Label) -> None:
        axes = canvas.add_subplot()
        for point in path.points:
            colour = VERMILION if point.offset == 0 else BLUE
            if point.mean_bp_interval:
                axes.plot(
                    [point.offset] * 2,
                    point.mean_bp_interval,
                    color=colour,
                    alpha=0.55,
                    linewidth=1.8,
                    solid_capstyle="butt",
                )
            axes.plot(point.offset, point.mean_bp, "o", color=colour, markersize=3)
        axes.axhline(path.mean_bp, color=GREY, linewidth=0.7, linestyle="--", zorder=0)
        offsets = [p.offset for p in path.points if p.offset % _DAYS_BETWEEN_MARKS == 0]
        axes.set_xticks(
            offsets, [f"{offset:+}".replace("-", "−") if offset else "0" for offset in offsets]
        )
        axes.set(
            title="Round the event",
            xlabel="trading days from the event",
            ylabel="basis points a day",
        )

    on_the_day = next((point.mean_bp for point in path.points if point.offset == 0), None)
    alt = (
        f"Mean return from ten days before {path.day_zero} to ten after: {bp(on_the_day)} basis"
        f" points on the day, against {bp(path.mean_bp)} on all days."
    )
    return Figure("event", alt, draw, _HEIGHT, wide=wide)


# --- Did it change? One sentence on the first page, and the gap over time.


def change_opening(study: Study) -> list[Block]:
    if not study.change:
        return []
    found = significant(study, study.change.pvalue)
    return [Statement(_TITLE, study.change.summary, found, "Change. ")]


def change_brief(study: Study) -> list[Block]:
    if not study.change or not study.change.groups:
        return []
    return [_split_table(study, study.change), *change_opening(study)]


def change_blocks(study: Study) -> list[Block]:
    change = study.change
    if not change:
        return []
    table = _split_table(study, change) if change.groups else _search_table(study, change)
    rolling = [_rolling(study, change, change.rolling)] if change.rolling else []
    return [Heading(_TITLE), *rolling, table]


def _what_a_gap_is(study: Study) -> str:
    controls = controlling_for(study.design.held_fixed)
    return f"A gap is a group's mean less that of the other {study.data.unit.rows}{controls}."


def _split_table(study: Study, change: Change) -> Table:
    unit = study.data.unit
    rows = [
        {
            "Group": unit.group(group.name),
            "Gap before": unit.cell(group.before_bp),
            "Gap after": unit.cell(group.after_bp),
            "t": number(group.t),
            "Adjusted p": pvalue(group.adjusted_pvalue),
        }
        for group in change.groups
    ]
    note = (
        f"{_what_a_gap_is(study)} t is Newey and West's, for the later gap less the earlier, and p"
        " has Holm's adjustment over the groups. It holds only for a date chosen in advance."
    )
    caption = f"Gaps before {change.date} and from then on, in {unit.name}"
    return Table.of(caption, rows, note=note, legend="", name="change")


def _search_table(study: Study, change: Change) -> Table:
    """Without evidence of a change, the clearest split is noise and is not shown."""
    unit = study.data.unit
    cells = {"Group": "Any", "Split": "Any date"}
    note = (
        f"{_what_a_gap_is(study)} The p-value, from {change.draws:,} draws of random signs, allows"
        " for every group and split, and stands apart from the verdict's."
    )
    if significant(study, change.pvalue):
        cells = {
            "Group": unit.group(change.group),
            "Clearest split": unit.date(change.date),
            f"Gap before ({unit.symbol})": unit.cell(change.before_bp),
            f"Gap after ({unit.symbol})": unit.cell(change.after_bp),
        }
        note += " A slow fade also has a clearest split, so it need not be the date of a break."
    cells |= {"Largest |z|": number(change.z), "p": bounded(change.pvalue, change_at_floor(change))}
    return Table.of("Test of a change in the gaps", [cells], left=2, note=note, name="change")


def _shown_group(study: Study, change: Change, rolling: RollingGaps) -> str:
    """The group that changed or, if none did, the one that the answer on the mean names."""
    mean = study.answers.mean
    if mean.found and mean.group in rolling.groups:
        return change.group if significant(study, change.pvalue) else mean.group
    return change.group


def _rolling(study: Study, change: Change, rolling: RollingGaps) -> Figures:
    group, unit = _shown_group(study, change, rolling), study.data.unit
    gaps, half_widths = (
        unit.scale * np.array(figures[rolling.groups.index(group)], dtype=float)
        for figures in (rolling.gap_bp, rolling.half_width_bp)
    )

    def draw(canvas: "Canvas", label: Label) -> None:
        axes = canvas.add_subplot()
        dates = np.array(rolling.dates, dtype="datetime64[D]")
        axes.fill_between(dates, gaps - half_widths, gaps + half_widths, fc=BLUE, alpha=0.18)
        axes.plot(dates, gaps, color=BLUE)
        axes.axhline(0, color=GREY, linewidth=0.7)
        mark_dates(axes, minticks=3, maxticks=9)
        axes.locator_params(axis="y", nbins=4)
        axes.margins(x=0)
        axes.set(title=f"{label(unit.group(group))}: rolling gap", ylabel=unit.name)

    span = "year" if rolling.years == 1 else f"{rolling.years} years"
    caption = f"The gap over the {span} up to each date, with its 95% interval."
    if unit.frequency == Frequency.MONTHLY:
        caption += " It rests on few months, and so tends to be too narrow."
    if len(rolling.groups) > 1:
        caption += " The group was picked after looking, and the band does not allow for that."
    alt = f"Line of the rolling gap of {unit.group(group)}, with a band. {change.summary}"
    return Figures([Figure("rolling_gap", alt, draw, 1.5, wide=True)], caption)
