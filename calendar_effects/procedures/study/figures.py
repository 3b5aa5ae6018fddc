"""The figures of a study's report."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, WEEKDAYS
from calendar_effects.common.formatting import bp, is_floor, p_is
from calendar_effects.design.spec import Settings
from calendar_effects.design.statistics import in_report_order
from calendar_effects.inference.records import EventPath, Model
from calendar_effects.inference.wording import in_sentence
from calendar_effects.report.document import Figure, Label
from calendar_effects.report.palette import BLUE, GREY, PALE, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas


_MOST_IN_A_ROW = 5
# In days: the longest windows whose calendar has a column a week, and a cell a day.
_LONGEST_BY_WEEK, _LONGEST_BY_DAY = 550, 12 * 366
_SCORE_STEPS = (-3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5)
_SCORE_COLOURS = (
    "#053061",
    "#2166ac",
    "#67a9cf",
    "#c6dcea",
    "#ececec",
    "#fdd9b5",
    "#f1a340",
    "#c35a06",
    "#7f3b08",
)


def _panel(axes: "Axes", model: Model, measure: str, label: Label) -> None:
    for row, group in enumerate(model.groups):
        if interval := getattr(group, f"{measure}_bp_interval"):
            axes.plot(
                interval, [row, row], color=BLUE, alpha=0.55, linewidth=1.8, solid_capstyle="butt"
            )
    values = [getattr(group, f"{measure}_bp") for group in model.groups]
    axes.plot(values, range(len(values)), "o", color=BLUE, markersize=5)
    axes.axvline(
        np.average(values, weights=[g.days for g in model.groups]),
        color=GREY,
        linewidth=0.7,
        linestyle="--",
    )
    axes.set_yticks(range(len(values)), [label(group.name) for group in model.groups])
    axes.set(
        ylim=(len(values) - 0.5, -0.5), xlabel="basis points a day", title=measure.capitalize()
    )
    axes.tick_params(axis="y", length=0)


def group_figure(model: Model, *measures: str) -> Figure:
    def draw(canvas: "Canvas", label: Label) -> None:
        for number, measure in enumerate(measures, 1):
            _panel(canvas.add_subplot(1, len(measures), number), model, measure, label)

    values = ", ".join(
        f"{g.name} {bp(getattr(g, f'{measures[0]}_bp'), measures[0] == 'mean')}"
        for g in model.groups
    )
    alt = (
        f"Dot plot of each group's {measures[0]} with its 95% interval, in basis points: {values}."
    )
    name = measures[0] if len(measures) == 1 else "groups"
    return Figure(
        name, alt, draw, min(8, max(1.5, 0.85 + 0.2 * len(model.groups))), wide=len(measures) > 1
    )


def event_figure(path: EventPath) -> Figure:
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
            axes.plot(point.offset, point.mean_bp, "o", color=colour)
        axes.axhline(path.mean_bp, color=GREY, linewidth=0.7, linestyle="--", zorder=0)
        offsets = [point.offset for point in path.points]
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
    return Figure("event", alt, draw, 2.2, wide=True)


def relabelling_figure(key: str, model: Model, settings: Settings) -> Figure:
    parts = {
        row.title: model.verdict.components[row.key] for row in in_report_order(settings.statistics)
    }
    parts = {title: part for title, part in parts.items() if part.pvalue is not None}
    titles = [
        f"{title}, {p_is(part.pvalue, is_floor(part.pvalue, settings.permutations))}"
        for title, part in parts.items()
    ]
    columns = len(parts) if len(parts) <= _MOST_IN_A_ROW else -(-len(parts) // 2)
    rows = -(-len(parts) // columns)

    def draw(canvas: "Canvas", label: Label) -> None:
        canvas.suptitle(model.title, fontweight="bold", fontsize=8.5)
        for place, (title, part) in enumerate(zip(titles, parts.values(), strict=True), 1):
            axes = canvas.add_subplot(rows, columns, place)
            axes.set_title(title, fontsize=6.3, fontweight="normal")
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
            axes.locator_params(axis="x", nbins=4)
            axes.tick_params(labelsize=6.5)
            if (bins := part.relabelled) and part.statistic is not None:
                axes.stairs(
                    bins.counts,
                    np.linspace(bins.low, bins.high, len(bins.counts) + 1),
                    fill=True,
                    color=PALE,
                )
                axes.axvline(part.statistic, color=VERMILION)

    alt = (
        f"Histograms of relabelled statistics for {in_sentence(model.title)}: {'; '.join(titles)}."
    )
    return Figure(f"permutations_{key}", alt, draw, 0.3 + 0.9 * rows, wide=True)


def shows_months(start: str, end: str) -> bool:
    """Whether a window is so long that a cell of its calendar holds a month."""
    return (pd.Timestamp(end) - pd.Timestamp(start)).days >= _LONGEST_BY_DAY


def _calendar_grid(scores: pd.Series) -> tuple[pd.DataFrame, list[str], dict[float, str]]:
    """Lay the scores out by weekday and week, or for longer windows by year or by month."""
    days = scores.index
    span = (days[-1] - days[0]).days
    months = [month[:3] for month in MONTHS]
    if span < _LONGEST_BY_WEEK:
        counts = np.bincount(days.day_of_week, minlength=7)
        first = (
            0
            if not counts[6] or (counts[4] > counts.max() / 2 and counts[5])
            else 5
            if counts[5]
            else 6
        )
        origin = days[0] - pd.Timedelta(days=(days[0].day_of_week - first) % 7)
        rows, columns = (days.day_of_week - first) % 7, (days - origin).days // 7
        names = {row: WEEKDAYS[(row + first) % 7][:3] for row in range(7)}
        starts = pd.date_range(origin - pd.Timedelta(days=6), days[-1], freq="MS")
        ticks = {max(0, (day - origin).days / 7): months[day.month - 1] for day in starts}
    elif span < _LONGEST_BY_DAY:
        rows, columns = days.year, days.day_of_year - 1
        names = {year: str(year) for year in rows}
        ticks = {month * 30.5: name for month, name in enumerate(months)}
    else:
        rows, columns = days.month - 1, days.year - days[0].year
        names = dict(enumerate(months))
        step = 10 if span > 40 * 366 else 5
        ticks = {
            year - days[0].year + 0.5: str(year) for year in set(days.year) if year % step == 0
        }
    cells = pd.DataFrame({"row": rows, "column": columns, "score": scores.to_numpy()})
    cells = cells.groupby(["row", "column"], as_index=False).mean()
    used = sorted(set(rows))
    cells["row"] = np.searchsorted(used, cells["row"])
    return cells, [names[row] for row in used], ticks


def calendar_figure(key: str, model: Model) -> Figure:
    days = model.verdict.days
    scores = pd.Series(
        [d.score for d in days], pd.DatetimeIndex([d.date for d in days])
    ).sort_index()
    cells, row_names, ticks = _calendar_grid(scores)

    def draw(canvas: "Canvas", label: Label) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import BoundaryNorm, ListedColormap
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        axes = canvas.add_subplot()
        width = cells["column"].max() + 1
        gap = 0.05 if width < 110 else 0
        square = np.array([(gap, 0.05), (1 - gap, 0.05), (1 - gap, 0.95), (gap, 0.95)])
        # One path a colour keeps the SVG small.
        for step, part in cells.groupby(np.digitize(cells["score"], _SCORE_STEPS)):
            path = Path.make_compound_path_from_polys(
                part[["column", "row"]].to_numpy()[:, None] + square
            )
            axes.add_artist(
                PathPatch(path, facecolor=_SCORE_COLOURS[step], linewidth=0, snap=False)
            )
        axes.set_xticks(
            sorted(ticks),
            [ticks[place] for place in sorted(ticks)],
            ha="left" if min(ticks, default=0) % 1 != 0.5 else "center",
        )
        axes.set_yticks(np.arange(len(row_names)) + 0.5, row_names)
        axes.set(xlim=(0, width), ylim=(len(row_names), 0), title=model.title)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        scale = ScalarMappable(
            BoundaryNorm(_SCORE_STEPS, len(_SCORE_COLOURS), extend="both"),
            ListedColormap(_SCORE_COLOURS),
        )
        bar = canvas.colorbar(scale, ax=axes, ticks=[-3, 0, 3], label="score", pad=0.015, aspect=10)
        bar.ax.minorticks_off()
        bar.ax.spines[:].set_visible(False)

    alt = (
        f"Calendar heat map of the days' scores for {in_sentence(model.title)}. The most extreme is"
        f" {days[0].date}, at {days[0].score:.1f}."
    )
    return Figure(f"calendar_{key}", alt, draw, 0.6 + 0.14 * max(5, len(row_names)), wide=True)
