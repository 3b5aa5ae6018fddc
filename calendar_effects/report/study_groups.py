"""A study's groups: their table, what drives their differences, and the cross-section."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from calendar_effects.common.dates import WEEKDAYS, Unit
from calendar_effects.common.text import (
    capitalised,
    controlling_for,
    in_words,
    number,
    percent,
    signed_number,
)
from calendar_effects.effects.definition import phrases_of
from calendar_effects.procedures.study import Study, answers_of
from calendar_effects.report.axes import mark_dates, name_rows
from calendar_effects.report.blocks import (
    BLUE,
    GREY,
    INK,
    PALE,
    Block,
    Figure,
    Figures,
    Heading,
    Label,
    Paragraph,
    Table,
)
from calendar_effects.report.formatting import about_columns, group_headings, shown_groups
from calendar_effects.report.passages import QUESTION_COLOURS
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.spec import MEAN, QUESTIONS, VOLATILITY
from calendar_effects.stats.descriptive import MOST_ASSETS_SHOWN
from calendar_effects.stats.records import (
    Answer,
    Drivers,
    Gap,
    Interval,
    Model,
    Sort,
)
from calendar_effects.stats.sentences import in_sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas


_BOUND = "Bound"

_WHAT_IS_SUMMED = {MEAN: "return", VOLATILITY: "move"}

_NOTABLE_T = 2
# Beyond so many cells in a row, a heat map has no room for their figures.
_MOST_FIGURES = 14
_LETTERS_ACROSS = 66
# The colours run to this many times the largest value, so that dark figures read on every cell.
_PALE = 1.9


# --- The table of the groups, which holds every figure that an answer quotes.


class Column(NamedTuple):
    """A heading, the cells by group, and what a legend says of it."""

    heading: str
    cells: dict[str, str]
    legend: str = ""


def with_interval(
    value: float | None, interval: Interval, form: Callable[[float | None], str]
) -> str:
    return form(value) + (f"\n[{form(interval[0])}, {form(interval[1])}]" if interval else "")


class GroupTable:
    """The columns about one model's groups. Those of an answer are filled for its group alone."""

    def __init__(self, study: Study, model: Model) -> None:
        self.study, self.model, self.unit = study, model, study.data.unit
        self.answers = answers_of(model)
        self.is_panel = study.data.assets > 1
        self._volatility_field = "asset_volatility_bp" if self.is_panel else "volatility_bp"

    def on_screen(self) -> Table:
        columns = [*self._answering(), *self._parts()]
        return self._table("", "groups", columns, [group.name for group in self.model.groups])

    def of_findings(self) -> Table | None:
        """The figures of the groups that the answers name, if they name any."""
        named = {answer.group for _, answer in self.answers.items() if answer.reject}
        groups = [group.name for group in self.model.groups if group.name in named]
        if not groups:
            return None
        # The bound that is quoted is the largest of all groups', and may be none of these.
        columns = [column for column in self._answering() if column.heading != _BOUND]
        return self._table("The figures that are quoted", "answer", columns, groups)

    def in_full(self, caption: str, name: str) -> Table:
        columns = [
            self._count(),
            self._described("Mean", "mean_bp"),
            *self._parts(),
            *self._gaps(with_intervals=True),
            *self._leading_mean(),
            self._described("Median", "median_bp", with_intervals=False),
            self._described(
                f"Up {self.unit.rows}", "up_share", lambda share: f"{share or 0:.0%}", False
            ),
            *(
                [self._described("Portfolio's volatility", "volatility_bp")]
                if self.is_panel
                else []
            ),
            self._volatility(with_intervals=True),
            *self._leading_volatility(),
        ]
        return self._table(caption, name, columns, [group.name for group in self.model.groups])

    def _answering(self) -> list[Column]:
        mean, volatility = self.answers.mean, self.answers.volatility
        return [
            self._count(),
            self._described("Mean", "mean_bp", with_intervals=False),
            *self._compared(mean, signed=True),
            *self._gaps(with_intervals=False),
            *self._of_mean(mean),
            *self._leading_mean(),
            *self._spells(),
            *self._of_cross_section(self.answers.cross_section),
            self._volatility(with_intervals=False),
            *self._compared(volatility, signed=False),
            *self._of_volatility(volatility),
            *self._leading_volatility(),
        ]

    def _table(
        self, caption: str, name: str, columns: Iterable[Column], groups: list[str]
    ) -> Table:
        columns = list(columns)
        rows = [
            [self.unit.group(group), *(column.cells.get(group, "") for column in columns)]
            for group in groups
        ]
        legends = dict.fromkeys(column.legend for column in columns if column.legend)
        note = " ".join([f"In {self.unit.name}.", *legends])
        return Table(caption, ["Group", *(c.heading for c in columns)], rows, note=note, name=name)

    def _count(self) -> Column:
        return Column(
            capitalised(self.unit.rows), {g.name: f"{g.days:,}" for g in self.model.groups}
        )

    def _described(
        self,
        heading: str,
        field: str,
        form: Callable[[float | None], str] | None = None,
        with_intervals: bool = True,
    ) -> Column:
        form = form or (lambda value: self.unit.cell(value, signed="volatility" not in field))
        cells = {
            g.name: with_interval(
                getattr(g, field), getattr(g, f"{field}_interval") if with_intervals else None, form
            )
            for g in self.model.groups
        }
        return Column(heading, cells)

    def _volatility(self, with_intervals: bool) -> Column:
        column = self._described(
            "Volatility", self._volatility_field, with_intervals=with_intervals
        )
        return column._replace(legend="Volatility: the median asset's." if self.is_panel else "")

    def _parts(self) -> Iterator[Column]:
        if self.model.groups[0].overnight_bp is not None:
            night = self._described("Overnight", "overnight_bp", with_intervals=False)
            yield night._replace(legend="Overnight, intraday: the mean's two parts.")
            yield self._described("Intraday", "intraday_bp", with_intervals=False)

    def _gaps(self, with_intervals: bool) -> Iterator[Column]:
        # The second of two groups only mirrors the first.
        gaps = self.model.gaps[:1] if len(self.model.gaps) == 2 else self.model.gaps
        if not gaps:
            return

        # Where nothing is found, the bound stands in for the interval.
        mean = self.answers.mean
        has_bound = mean.bound_bp is not None and not (mean.reject or mean.inconclusive)

        def cell(gap: Gap) -> str:
            interval = gap.gap_bp_interval if with_intervals and not has_bound else None
            return with_interval(gap.gap_bp, interval, self.unit.cell)

        matched = controlling_for(self.study.design.held_fixed)
        legend = f"Gap: the mean less that of the other {self.unit.rows}{matched}."
        yield Column("Gap", {gap.group: cell(gap) for gap in gaps}, legend)
        if has_bound:
            bounds = {gap.group: self.unit.cell(gap.bound_bp, signed=False) for gap in gaps}
            confidence = percent(1 - self.study.settings.alpha)
            yield Column(_BOUND, bounds, f"Bound: the most it could be, at {confidence}.")

    def _spells(self) -> Iterator[Column]:
        spells = self.study.spells if self.model is self.study.models.raw else None
        whole = [group for group in spells.groups if group.count] if spells else []
        if not whole:
            return
        # Spells compound, and so are of simple returns even where logarithms are tested.
        kind = "simple return" if self.study.data.log else "return"
        legend = f"Spell: the mean {kind} of a whole run of its {self.unit.rows}, in percent."
        means = {group.name: signed_number(group.mean_percent) for group in whole}
        # A spell of one monthly row would only repeat the mean.
        if any(
            means.get(g.name) not in (None, self.unit.cell(g.mean_bp)) for g in self.model.groups
        ):
            yield Column("Spell (%)", means, legend)
        rose = {g.name: f"{round((g.up_share or 0) * g.count):,} of {g.count:,}" for g in whole}
        yield Column("Rose", rose)

    def _compared(self, answer: Answer, signed: bool) -> Iterator[Column]:
        if not answer.found or not answer.group:
            return
        if answer.measure not in (MEAN, VOLATILITY):
            cell = self.unit.cell(answer.value_bp, signed)
            yield Column(capitalised(answer.measure or ""), {answer.group: cell})
        cell = self.unit.cell(answer.other_bp, signed)
        heading = capitalised(answer.other_name)
        yield Column(heading, {answer.group: cell}, self._about_others(answer.other_name))

    def _about_others(self, name: str) -> str:
        """One legend for the columns of this name, of which there may be two."""
        both = (self.answers.mean, self.answers.volatility)
        measures = in_words([a.measure or "" for a in both if a.found and a.other_name == name])
        controls = self.study.design.held_fixed
        matched = f", matched on {in_words(controls)}" if controls else ""
        return f"{capitalised(name)}: their {measures}{matched}."

    def _of_mean(self, answer: Answer) -> Iterator[Column]:
        if not answer.found or not answer.group:
            return
        if answer.size_bp_interval:
            ends = " to ".join(map(self.unit.cell, answer.size_bp_interval))
            yield Column("95% interval", {answer.group: ends})
        if not answer.plain_shows:
            legend = f"Weighted gap: with calm {self.unit.rows} weighing more."
            cell = self.unit.cell(answer.weighted_gap_bp)
            yield Column("Weighted gap", {answer.group: cell}, legend)

    def _of_cross_section(self, answer: Answer) -> Iterator[Column]:
        if not answer.found or not answer.group:
            return
        legend = (
            "Held-out spread: assets are ranked in every other cycle, and measured in the rest."
        )
        yield Column("Held-out spread", {answer.group: self.unit.cell(answer.size_bp)}, legend)
        if answer.asset:
            yield Column("Stands out", {answer.group: answer.asset})

    def _of_volatility(self, answer: Answer) -> Iterator[Column]:
        if answer.found and answer.group and not answer.plain_shows:
            legend = "Average rank: of the moves, from 0 to 100, where chance gives 50."
            yield Column("Average rank", {answer.group: number(answer.rank, 1)}, legend)

    def _leading_mean(self) -> Iterator[Column]:
        legend = (
            f"Weighted t: of the gap, with calm {self.unit.rows} weighing more, as in the test."
        )
        gaps = [gap.gap_bp or 0 for gap in self.model.gaps]
        return self._leading(self.answers.mean, gaps, Column("Weighted t", {}, legend))

    def _leading_volatility(self) -> Iterator[Column]:
        legend = "Rank z: how high the group's absolute returns rank, as in the test."
        plain = [getattr(group, self._volatility_field) for group in self.model.groups]
        return self._leading(self.answers.volatility, plain, Column("Rank z", {}, legend))

    def _leading(self, answer: Answer, plain: list[float], column: Column) -> Iterator[Column]:
        """The measure by which the named group leads, where another does by the `plain` one."""
        names = [group.name for group in self.model.groups]
        if not (answer.found and answer.scores) or len(names) == 2:
            return
        if names[plain.index(max(plain) if answer.higher else min(plain))] != answer.group:
            cells = dict(zip(names, map(signed_number, answer.scores), strict=True))
            yield column._replace(cells=cells)


# --- Each group's returns.


def groups_blocks(study: Study) -> list[Block]:
    tables = [
        GroupTable(study, model).in_full(
            f"{model.title} by group, with 95% intervals", "groups" if key == RAW else "residuals"
        )
        for key, model in study.models.items()
    ]
    caption = (
        f"Bars are 95% intervals from leaving out one {study.design.cycle} at a time, each for its"
        " own group alone. The dashed line is the groups' average."
    )
    pair = [group_figure(study, measure) for measure in ("mean", "volatility")]
    return [Heading("Groups"), tables[0], Figures(pair, caption), *tables[1:]]


def _field(study: Study, measure: str) -> str:
    """Volatility is the median asset's, as in the answer, wherever that has intervals to draw."""
    is_described = any(group.asset_volatility_bp_interval for group in study.groups)
    return "asset_volatility_bp" if measure == "volatility" and is_described else f"{measure}_bp"


def _panel(axes: "Axes", study: Study, measure: str, label: Label) -> None:
    groups, unit, field = study.groups, study.data.unit, _field(study, measure)
    for row, group in enumerate(groups):
        interval = getattr(group, f"{field}_interval")
        if interval:
            ends = np.multiply(interval, unit.scale)
            axes.plot(ends, [row, row], color=BLUE, alpha=0.55, lw=1.8, solid_capstyle="butt")
    values = [getattr(group, field) * unit.scale for group in groups]
    axes.plot(values, range(len(values)), "o", color=BLUE, markersize=5)
    average = np.average(values, weights=[group.days for group in groups])
    axes.axvline(average, color=GREY, linewidth=0.7, linestyle="--")
    name_rows(axes, [group.name for group in groups], unit, label)
    axes.set(xlabel=unit.name, title=measure.capitalize())


def group_figure(study: Study, *measures: str) -> Figure:
    def draw(canvas: "Canvas", label: Label) -> None:
        for place, measure in enumerate(measures, 1):
            _panel(canvas.add_subplot(1, len(measures), place), study, measure, label)

    first, unit = measures[0], study.data.unit
    values = ", ".join(
        f"{group.name} {unit.cell(getattr(group, _field(study, first)), signed=first == 'mean')}"
        for group in study.groups
    )
    alt = f"Dot plot of each group's {first} with its 95% interval, in {unit.name}: {values}."
    height = min(8, max(1.3, 0.7 + 0.16 * len(study.groups)))
    return Figure(first if len(measures) == 1 else "groups", alt, draw, height, len(measures) > 1)


# --- The section of a study's report that shows what makes the gaps in mean and volatility.


def drivers_blocks(study: Study) -> list[Block]:
    """Shown once for each answer that was found."""
    blocks: list[Block] = []
    explained = set()
    for key, model in study.models.items():
        answers = answers_of(model)
        for drivers in model.drivers:
            what = (drivers.question, drivers.group)
            if answers[drivers.question].found and what not in explained:
                blocks += _driver_blocks(study, key, model, drivers)
                explained.add(what)
    return [Heading("What drives it"), *blocks] if blocks else []


def driver_figures(study: Study) -> list[Figure]:
    return [_figure(key, each) for key, model in study.models.items() for each in model.drivers]


def _driver_blocks(study: Study, key: str, model: Model, drivers: Drivers) -> list[Block]:
    unit, signed = study.data.unit, drivers.question == MEAN
    what, when = _WHAT_IS_SUMMED[drivers.question], phrases_of(study.effect).when(drivers.group)
    title = f"{QUESTIONS[drivers.question].title}: {in_sentence(model.title)} {when}"
    caption = (
        f"The {what}s {when} less those of other {unit.rows}, cumulated. A lasting effect gives a"
        f" steady slope, like the dashed line; a few events give steps. Dots mark the {unit.rows}"
        " in the table."
    )
    rows = [
        [
            unit.date(day.date),
            unit.group(day.group),
            unit.cell(day.value_bp, signed),
            unit.cell(day.part_bp),
        ]
        for day in drivers.largest_days
    ]
    whole = "Gap" if signed else "Difference in the moves"
    rows.append([whole, "", "", unit.cell(drivers.gap_bp)])
    rows.append([f"Without these {unit.rows}", "", "", unit.cell(drivers.gap_without_largest_bp)])
    header = ["Date", "Group", f"{capitalised(what)} ({unit.symbol})", f"Adds ({unit.symbol})"]
    note = "" if signed else f"A move is the {unit.row}'s return from its mean, without its sign."
    if not signed and study.data.assets > 1:
        note = "A move is the root mean square of the assets' returns, about their means."
    strong = [(len(rows) - 2, 3)]
    table_title = f"The {unit.rows} that add most to the {in_sentence(whole)} {when}"
    return [
        Heading(title, 3),
        Figures([_figure(key, drivers)], caption),
        Table(table_title, header, rows, 2, note, strong, name="drivers"),
    ]


def _figure(key: str, drivers: Drivers) -> Figure:
    def draw(canvas: "Canvas", label: Label) -> None:
        axes = canvas.add_subplot()
        dates = np.array(drivers.dates, dtype="datetime64[D]")
        cumulated = np.array(drivers.cumulated_bp) / 100
        axes.plot(dates[[0, -1]], [0, cumulated[-1]], color=GREY, linewidth=0.7, linestyle="--")
        axes.plot(dates, cumulated, color=QUESTION_COLOURS[drivers.question])
        largest = np.array([day.date for day in drivers.largest_days], dtype="datetime64[D]")
        places = np.searchsorted(dates, largest)
        axes.plot(dates[places], cumulated[places], "o", color=INK, markersize=3)
        axes.axhline(0, color=PALE, linewidth=0.6, zorder=0)
        mark_dates(axes)
        axes.set_ylabel("cumulated (%)")

    alt = f"Line of the difference in {drivers.question} for {drivers.group}, cumulated over time."
    return Figure(f"cumulated_{drivers.question}_{key}", alt, draw, 1.6, wide=True)


# --- The section of a study's report that shows the cross-section.


def cross_section_blocks(study: Study) -> list[Block]:
    """Shown for the returns, and for residuals only where they find what the returns do not."""
    blocks: list[Block] = []
    unit = study.data.unit
    found_in_returns = study.answers.cross_section.reject
    for key, model in study.models.items():
        found = answers_of(model).cross_section.reject
        if model.sorts and (key == RAW or (found and not found_in_returns)):
            blocks += _sort_blocks(key, model, unit)
    if not blocks:
        return []
    text = (
        "An asset's relative return is what it earns beyond its beta to the portfolio. Each"
        f" figure is its mean in a group less that of the other {unit.rows}. These figures"
        " describe the cross-section; none is adjusted for the many comparisons."
    )
    return [Heading("The cross-section"), Paragraph(text), *blocks]


def _sort_blocks(key: str, model: Model, unit: Unit) -> list[Block]:
    tested = in_sentence(model.title)
    legend = f"Orange is a gain.{about_columns(model)}"
    by_fifths = [sort for sort in model.sorts if sort.kind in ("size", "beta", "volatility")]
    blocks: list[Block] = []
    if by_fifths:
        caption = f"Relative {tested} by fifths. {_how_sorted(by_fifths, unit)} {legend}"
        blocks.append(Figures([_heat_maps(f"fifths_{key}", by_fifths, model, unit)], caption))
        blocks.append(
            _table(f"Relative {tested} by fifths, in {unit.name}", by_fifths, model, unit)
        )
    for sort in model.sorts:
        if sort.kind in ("segment", "asset") and len(sort.buckets) <= MOST_ASSETS_SHOWN:
            caption = f"Relative {tested} by {sort.name}. {legend}"
            blocks.append(
                Figures([_heat_maps(f"{sort.kind}s_{key}", [sort], model, unit)], caption)
            )
        if sort.kind == "segment":
            blocks.append(
                _table(f"Relative {tested} by {sort.name}, in {unit.name}", [sort], model, unit)
            )
    return blocks


def _how_sorted(sorts: Sequence[Sort], unit: Unit) -> str:
    has_size = sorts[0].kind == "size"
    lagged = f", and size is the market value of the {unit.row} before" if has_size else ""
    return f"Beta and volatility are those of the whole window{lagged}."


def _table(caption: str, sorts: Sequence[Sort], model: Model, unit: Unit) -> Table:
    rows: list[list[str]] = []
    strong = []
    for sort in sorts:
        for bucket in sort.buckets:
            row = [
                capitalised(sort.name) if bucket is sort.buckets[0] else "",
                bucket.name,
                f"{bucket.assets:,}",
            ]
            for k in shown_groups(model):
                strong += [(len(rows), len(row))] if abs(bucket.t[k] or 0) >= _NOTABLE_T else []
                row.append(unit.cell(bucket.relative_bp[k]))
            rows.append(row)
    note = f"Bold has a Newey-West t of {_NOTABLE_T} or more, either way.{about_columns(model)}"
    return Table(
        caption,
        ["Sorted by", "Assets", "Count", *group_headings(model)],
        rows,
        2,
        note,
        strong,
        name=f"by_{sorts[0].kind}",
    )


def _heat_maps(name: str, sorts: Sequence[Sort], model: Model, unit: Unit) -> Figure:
    groups = shown_groups(model)
    grids = [
        np.array([b.relative_bp for b in sort.buckets], dtype=float)[:, groups] for sort in sorts
    ]
    limit = max(np.abs(np.nan_to_num(grid)).max() for grid in grids) or 1

    def draw(canvas: "Canvas", label: Label) -> None:
        panels = canvas.subplots(1, len(sorts), squeeze=False)[0]
        for axes, sort, grid in zip(panels, sorts, grids, strict=True):
            _heat_map(
                axes, grid, limit, unit, with_figures=len(groups) * len(sorts) <= _MOST_FIGURES
            )
            headings = [label(heading) for heading in group_headings(model)]
            crowded = len(sorts) > 1 and len(groups) > 2
            headings = [
                heading[:3] if crowded and heading in WEEKDAYS else heading for heading in headings
            ]
            turned = sum(map(len, headings)) * len(sorts) > _LETTERS_ACROSS
            axes.set_xticks(np.arange(len(groups)) + 0.5, headings, rotation=90 if turned else 0)
            axes.set_yticks(np.arange(len(grid)) + 0.5, [label(b.name) for b in sort.buckets])
            axes.set_title(label(f"By {sort.name} ({unit.symbol} a {unit.row})"))

    by = in_words([sort.name for sort in sorts])
    largest = unit.amount(limit, signed=False)
    alt = f"Heat map of each group's relative return by {by}; the largest is {largest}."
    height = 0.65 + 0.16 * max(len(grid) for grid in grids) + (0.3 if len(sorts) > 1 else 0)
    return Figure(name, alt, draw, height, wide=len(groups) > 1 or len(sorts) > 1)


def _heat_map(axes: "Axes", grid: np.ndarray, limit: float, unit: Unit, with_figures: bool) -> None:
    axes.pcolormesh(
        grid,
        cmap="PuOr_r",
        vmin=-_PALE * limit,
        vmax=_PALE * limit,
        edgecolors="white",
        linewidth=0.5,
    )
    for (row, column), value in np.ndenumerate(grid):
        if with_figures and np.isfinite(value):
            axes.text(
                column + 0.5,
                row + 0.5,
                unit.cell(value),
                ha="center",
                va="center",
                fontsize=6.3,
                color=INK,
            )
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
