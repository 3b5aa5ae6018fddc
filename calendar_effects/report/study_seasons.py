"""A study over time: returns by period, the days round an event, and whether the effect changed."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, MONTHS_A_YEAR, Frequency, Season, Unit
from calendar_effects.common.text import (
    bounded,
    bp,
    controlling_for,
    counted,
    in_words,
    number,
    pvalue,
    signed_number,
    whole,
    year_number,
)
from calendar_effects.effects.lookup import find_effect
from calendar_effects.errors import InputError
from calendar_effects.procedures.study import Study
from calendar_effects.report.axes import (
    GREY,
    LOSS_TO_GAIN,
    PALE,
    add_colour_bar,
    by_sign,
    colour,
    ink,
    mark_dates,
    mark_years,
    name_rows,
    paint_cells,
)
from calendar_effects.report.blocks import (
    Block,
    Compound,
    Figure,
    Figures,
    Label,
    Panels,
    Paragraph,
    Table,
)
from calendar_effects.report.formatting import about_rows, listed_groups, significant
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

# The darkest colours begin at about this quantile of the cells' sizes.
_DARKEST = 0.88
_ROUND_STEPS = np.array([1, 2, 4, 6, 10])
# With more years, or cells, the figures would not fit, and would be slow to draw.
_MOST_WRITTEN_YEARS, _MOST_WRITTEN_CELLS = 6, 60
_TALLEST, _MOST_BRIEF_GROUPS = 8, 14
_BOX_HEIGHT = 0.6
_TERM_YEARS = ("post-election", "midterm", "pre-election", "election")
_PATH_TITLES = {
    "year": "Through the year",
    "term": "Through the presidential term",
    "month": "Path around the month's end",
    "event": "Path around the event",
}

_HEIGHT, _DAYS_BETWEEN_MARKS = 1.6, 5


# --- Returns by period: their table, the path, the groups year by year, and the box plots.


def period_blocks(study: Study, full: bool) -> list[Block]:
    table = [_table(study, study.spells, full)] if study.spells and study.spells.rows else []
    return [*table, *_event_figures(study), *(_figures(study, full) if study.boxes else [])]


def _in_year(percent: float | None, year: int | None) -> str:
    figure = signed_number(percent)
    return Compound.of(f"{figure} ({year})", {"": figure, "year": year_number(year)})


def _row(group: SpellGroup) -> dict[str, str]:
    row = {"Group": group.name, "Periods": whole(group.count)}
    if group.up_share is None:
        return row
    return row | {
        "Mean": signed_number(group.mean_percent),
        "Median": signed_number(group.median_percent),
        "% positive": number(100 * group.up_share, 0),
        "Best": _in_year(group.best_percent, group.best_year),
        "Worst": _in_year(group.worst_percent, group.worst_year),
        "Worst dip": number(group.worst_dip_percent),
    }


def _table(study: Study, spells: Spells, full: bool) -> Table:
    raw = study.models.raw
    note = (
        f"A period is an unbroken run of one group's {study.data.unit.rows}, and belongs to the"
        " year in which it ends. A dip is a fall from a peak inside one"
        f" period.{about_rows(raw, full)}"
    )
    if study.design.held_fixed:
        note += f" These figures do not control for {in_words(study.design.held_fixed)}."
    # Periods compound simple returns even where logarithms are tested.
    kinds = (study.data.part, study.design.excess_returns and "excess", study.data.log and "simple")
    what = " ".join([*(kind for kind in kinds if kind), "return"])
    listed = {raw.groups[code].name for code in listed_groups(raw, full)}
    rows = [_row(group) for group in spells.groups if group.name in listed]
    return Table.of(
        f"Compounded {what} over each period, in percent", rows, note=note, name="spells"
    )


def _figures(study: Study, full: bool) -> list[Block]:
    """The years and the path, side by side in the brief report; and in the full one the boxes."""
    unit, years = study.data.unit, study.by_year
    path = None if path_of_event(study) else study.path
    if years and not full and len(years.groups) > _MOST_BRIEF_GROUPS:
        years = None
    height = min(_TALLEST, max(1.6, 0.5 + 0.112 * len(years.groups if years else ())))
    figures, titles, notes = [], [], []
    if years:
        is_one_season = years.unit == IN_PERCENT and len(years.groups) == 1
        draw_years = season_figure if is_one_season else year_figure
        figures.append(draw_years(years, unit, height if path else None))
        titles.append("by year")
        what = "periods that end" if years.unit == IN_PERCENT else unit.rows
        notes.append(f"Each figure is the mean of a group's {what} in that year; teal is a gain.")
    if path:
        figures.append(path_figure(path, height, not years, _season(study)))
        titles.append("along their average path")
        day_zero = f", and day 0 is {path.day_zero}" if path.day_zero else ""
        notes.append(
            f"The path is the mean over {counted(path.cycles, f'whole {path.kind}')}{day_zero}."
        )
        notes += ["The band holds the middle half of them."] if path.low else []
    blocks: list[Block] = []
    if figures:
        blocks.append(Figures(figures, f"Returns {', and '.join(titles)}", " ".join(notes)))
    if full:
        note = (
            "A box spans the quartiles, and its whiskers the 5th to the 95th percentile. Its line"
            " is the median, and the dot the mean."
        )
        blocks.append(Figures([box_figure(study.boxes, unit)], "Each group's distribution", note))
    return blocks


# --- The figures of the returns by period: box plots, the mean path, and the heat map by year.


def _scale_and_name(kind: str, unit: Unit) -> tuple[float, str]:
    return (1, "percent a period") if kind == IN_PERCENT else (unit.scale, unit.name)


def box_figure(boxes: Sequence[Box], unit: Unit) -> Figure:
    scale, name = _scale_and_name(boxes[0].unit, unit)
    figures = [(b.low, b.lower_quartile, b.median, b.upper_quartile, b.high, b.mean) for b in boxes]
    low, lower, median, upper, high, mean = scale * np.array(figures).T

    def draw(panels: Panels, label: Label) -> None:
        [axes], rows, line = panels, np.arange(len(boxes)), colour(0)
        axes.axvline(0, color=GREY, linewidth=0.7, zorder=0)
        axes.hlines(rows, low, high, color=line, linewidth=0.8, zorder=1)
        axes.barh(rows, upper - lower, _BOX_HEIGHT, lower, fc=PALE, ec=line, lw=0.6, zorder=2)
        axes.vlines(median, rows - _BOX_HEIGHT / 2, rows + _BOX_HEIGHT / 2, color=line, zorder=3)
        axes.plot(mean, rows, "o", color=ink(), markersize=2.2, zorder=4)
        name_rows(axes, [box.name for box in boxes], unit, label)
        axes.locator_params(axis="x", nbins=5)
        axes.set(title="Distribution", xlabel=name)

    medians = ", ".join(
        f"{unit.group(box.name)} {number(value, 1)}"
        for box, value in zip(boxes, median, strict=True)
    )
    alt = f"Box plots of the groups' returns. Their medians, in {name}: {medians}."
    return Figure("boxes", alt, draw, min(_TALLEST, max(1.6, 0.65 + 0.135 * len(boxes))))


def _season(study: Study) -> Season | None:
    with suppress(InputError):
        return find_effect(study.effect).season
    return None


def season_figure(table: ByYear, unit: Unit, height: float | None) -> Figure:
    """One group's return in each year. With a `height` it is narrow."""
    percents = np.nan_to_num(np.array(table.means, dtype=float)[:, 0])

    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        axes.bar(table.years, percents, color=by_sign(percents))
        axes.axhline(0, color=GREY, linewidth=0.7)
        mark_years(axes, 6)
        axes.set(title=f"{label(table.groups[0])}, by year", ylabel="percent")

    alt = f"Bars of the return of {table.groups[0]} in each year."
    return Figure("by_year", alt, draw, height or _HEIGHT, wide=height is None)


def path_figure(
    path: MeanPath, height: float, wide: bool = False, season: Season | None = None
) -> Figure:
    title = _PATH_TITLES[path.kind]

    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        steps = [0 if path.kind == "year" else path.steps[0] - 1, *path.steps]
        axes.axhline(0, color=GREY, linewidth=0.7)
        if path.low:
            axes.fill_between(steps, [0, *path.low], [0, *path.high], fc=colour(0), alpha=0.15)
        axes.plot(steps, [0, *path.percent], color=colour(0), label="mean")
        if path.latest:
            latest = [0, *path.latest]
            name = "from " * (path.kind == "term") + str(path.latest_year)
            axes.plot(steps[: len(latest)], latest, color=colour(1), linewidth=0.7, label=name)
            axes.legend(loc="upper left", fontsize="small", handlelength=1, borderaxespad=0)
        if season:
            inside = season.holds(pd.date_range("2000-01-01", "2000-12-31"))
            edge = axes.get_xaxis_transform()
            dates = np.arange(len(inside)) + 1
            axes.fill_between(
                dates, 0, 1, list(inside), transform=edge, fc=PALE, alpha=0.4, zorder=0
            )
        if path.kind == "term":
            axes.set_xticks(range(0, len(path.steps), MONTHS_A_YEAR), _TERM_YEARS, ha="left")
        elif path.kind == "year":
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
    return Figure("path", f"{title}. {alt}", draw, height, wide)


def _colour_edges(values: np.ndarray) -> np.ndarray:
    """Round limits between the colours, a step apart, with zero in the middle of the palest."""
    places = np.arange(len(LOSS_TO_GAIN) - 1) - (len(LOSS_TO_GAIN) - 2) / 2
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

    tall = height or min(_TALLEST, max(1, 0.5 + 0.112 * len(table.groups)))

    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (0.5, 0.46)
        paint_cells(axes, places[:, None] + corners, shades, LOSS_TO_GAIN)
        name_rows(axes, table.groups, unit, label)
        axes.set(xlim=(table.years[0] - 0.5, table.years[-1] + 0.5), title=f"By year, in {name}")
        axes.locator_params(axis="x", nbins=5 if height else 10, integer=True, steps=[1, 2, 5, 10])
        axes.ticklabel_format(axis="x", useOffset=False)
        if len(table.years) <= _MOST_WRITTEN_YEARS and len(cells) <= _MOST_WRITTEN_CELLS:
            for (year, row), cell, shade in zip(places, cells, shades, strict=True):
                text = "white" if shade in (0, len(LOSS_TO_GAIN) - 1) else "black"
                axes.text(
                    year, row, number(cell, 1), ha="center", va="center", size="small", color=text
                )
            return
        ticks, pad = [edges[0], 0, edges[-1]], 0.04 if height else 0.015
        add_colour_bar(axes, edges.tolist(), LOSS_TO_GAIN, ticks=ticks, pad=pad, aspect=7 * tall)

    alt = (
        f"Heat map of each group's mean return by year, {table.years[0]} to {table.years[-1]}, from"
        f" {number(cells.min(), 1)} (red) to {number(cells.max(), 1)} (teal) {name}."
    )
    return Figure("by_year", alt, draw, tall, wide=height is None)


# --- The mean return on the days round an event.


def path_of_event(study: Study) -> MeanPath | None:
    """The mean path, if it cumulates the days of the event's figure and so stands beside it."""
    path, event = study.path, study.event_path
    return path if path and event and path.day_zero == event.day_zero else None


def _event_figures(study: Study) -> list[Block]:
    path = study.event_path
    if not path:
        return []
    caption = f"Mean return by trading days from {path.day_zero}"
    note = (
        f"Over {counted(path.events, 'event')},"
        " with 95% intervals. The dashed line is the mean of all days. No control is applied here,"
        " and where events lie close together a day can count twice."
    )
    cumulated = path_of_event(study)
    if not cumulated:
        return [Figures([_figure(path, wide=True)], caption, note)]
    note += f" The path compounds the same days, over {cumulated.cycles:,} complete events."
    return [Figures([_figure(path, wide=False), path_figure(cumulated, _HEIGHT)], caption, note)]


def _figure(path: EventPath, wide: bool) -> Figure:
    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        places, means = zip(*((p.offset, p.mean_bp) for p in path.points), strict=True)
        ends = np.array([p.mean_bp_interval or (np.nan, np.nan) for p in path.points])
        axes.vlines(
            places, ends[:, 0], ends[:, 1], colors=by_sign(means), alpha=0.55, linewidth=1.8
        )
        axes.scatter(places, means, 9, by_sign(means), zorder=3)
        axes.axvspan(-0.5, 0.5, color=PALE, alpha=0.4, linewidth=0, zorder=0)
        axes.axhline(path.mean_bp, color=GREY, linewidth=0.7, linestyle="--", zorder=0)
        offsets = [p.offset for p in path.points if p.offset % _DAYS_BETWEEN_MARKS == 0]
        axes.set_xticks(
            offsets, [f"{offset:+}".replace("-", "−") if offset else "0" for offset in offsets]
        )
        axes.set(
            title="Around the event",
            xlabel="trading days from the event",
            ylabel="basis points a day",
        )

    on_the_day = next((point.mean_bp for point in path.points if point.offset == 0), None)
    alt = (
        f"Mean return from ten days before {path.day_zero} to ten after: {bp(on_the_day)} basis"
        f" points on the day, against {bp(path.mean_bp)} on all days."
    )
    return Figure("event", alt, draw, _HEIGHT, wide=wide)


# --- Did it change? Its test, and the difference over time.


def change_blocks(study: Study, full: bool) -> list[Block]:
    """The first page says so if it changed. If not, the brief report has one sentence here."""
    change = study.change
    if not change:
        return []
    rolling = [_rolling(study, change, change.rolling)] if change.rolling else []
    searched = [_search_table(study, change)] if full and not change.groups else []
    if change.groups or significant(study, change.pvalue):
        return [*rolling, *split_table(study), *searched]
    return [Paragraph(change.summary), *(rolling if full else []), *searched]


def _what_a_gap_is(study: Study) -> str:
    controls = controlling_for(study.design.held_fixed)
    return (
        f"A difference is a group's mean minus that of the other {study.data.unit.rows}{controls}."
    )


def split_table(study: Study) -> list[Block]:
    """The table of a date that the caller gave."""
    change, unit = study.change, study.data.unit
    if not change or not change.groups:
        return []
    rows = [
        {
            "Group": unit.group(group.name),
            "Difference before": unit.cell(group.before_bp),
            "Difference after": unit.cell(group.after_bp),
            "t": number(group.t),
            "Adjusted p": pvalue(group.adjusted_pvalue),
        }
        for group in change.groups
    ]
    note = (
        f"{_what_a_gap_is(study)} The Newey-West t is of the later minus the earlier, and p"
        " has Holm's adjustment over the groups. It holds only for a date chosen in advance."
    )
    caption = f"Differences before {change.date} and from then on, in {unit.name}"
    return [Table.of(caption, rows, note=note, legend="", name="change")]


def _search_table(study: Study, change: Change) -> Table:
    """Without evidence of a change, the clearest split is noise and is not shown."""
    unit = study.data.unit
    cells = {"Group": "Any", "Split": "Any date"}
    note = (
        f"{_what_a_gap_is(study)} The p-value, from {change.draws:,} draws of random signs, allows"
        " for every group and split, and stands apart from the overall test's."
    )
    if significant(study, change.pvalue):
        cells = {
            "Group": unit.group(change.group),
            "Clearest split": unit.date(change.date),
            f"Difference before ({unit.symbol})": unit.cell(change.before_bp),
            f"Difference after ({unit.symbol})": unit.cell(change.after_bp),
        }
        note += " A slow fade also has a clearest split, so it need not be the date of a break."
    cells |= {"Largest |z|": number(change.z), "p": bounded(change.pvalue, change_at_floor(change))}
    return Table.of(
        "Test of a change in the differences", [cells], left=2, note=note, name="change"
    )


def _shown_group(study: Study, change: Change, rolling: RollingGaps) -> str:
    """The group that changed or, if none did, the one that the answer names."""
    named = [answer.group for _, answer in study.answers.items() if answer.found]
    named = [] if significant(study, change.pvalue) else named
    return next((group for group in named if group in rolling.groups), None) or change.group


def _rolling(study: Study, change: Change, rolling: RollingGaps) -> Figures:
    group, unit = _shown_group(study, change, rolling), study.data.unit
    gaps, half_widths = (
        unit.scale * np.array(figures[rolling.groups.index(group)], dtype=float)
        for figures in (rolling.gap_bp, rolling.half_width_bp)
    )

    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        dates = np.array(rolling.dates, dtype="datetime64[D]")
        axes.fill_between(dates, gaps - half_widths, gaps + half_widths, fc=colour(0), alpha=0.18)
        axes.plot(dates, gaps, color=colour(0))
        axes.axhline(0, color=GREY, linewidth=0.7)
        mark_dates(axes, minticks=3, maxticks=9)
        axes.locator_params(axis="y", nbins=4)
        axes.margins(x=0)
        axes.set(title=f"{label(unit.group(group))}: rolling difference", ylabel=unit.name)

    span = "year" if rolling.years == 1 else f"{rolling.years} years"
    caption = f"The difference from the other {unit.rows}, over the {span} up to each date"
    note = "The band is its 95% interval."
    if unit.frequency == Frequency.MONTHLY:
        note += " It rests on few months, and so tends to be too narrow."
    if len(rolling.groups) > 1:
        note += " The group was picked after looking, and the band does not allow for that."
    alt = f"Line of the rolling difference of {unit.group(group)}, with a band. {change.summary}"
    return Figures([Figure("rolling_gap", alt, draw, 1.3, wide=True)], caption, note)
