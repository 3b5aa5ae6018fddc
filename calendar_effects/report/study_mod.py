"""MOD and CA-MOD in a study's report, with the other statistics and each day's score."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, WEEKDAYS, Frequency, Unit
from calendar_effects.common.text import (
    NOTHING,
    bounded,
    capitalised,
    examples,
    is_floor,
    number,
    p_is,
    percent,
)
from calendar_effects.procedures.study import Study
from calendar_effects.report.axes import add_colour_bar, paint_cells
from calendar_effects.report.blocks import (
    PALE,
    VERMILION,
    Block,
    Figure,
    Figures,
    Heading,
    Label,
    Paragraph,
    Table,
)
from calendar_effects.report.formatting import (
    MOST_COLUMNS,
    headings_for,
    permutation_p,
    significant,
    statistic_and_p,
)
from calendar_effects.report.passages import TEST_TITLES
from calendar_effects.sample.selection import Data
from calendar_effects.sample.spec import QUESTIONS, Settings, in_report_order
from calendar_effects.stats.records import Model
from calendar_effects.stats.sentences import in_sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


# MOD's p-value is simulated, from the engine's default number of draws.
_GAUSSIAN_DRAWS = 9999
MOD_TESTS = ("mod", "ca_mod")
ADJUSTED, _ASYMPTOTIC, _BY_GROUP = "Adjusted p", "Asymptotic p", "Statistic, fit by group"
ACTUAL_SIZE = "Its actual size"
_NOT_VALID, _UNCHECKED = "not valid", "withheld"

_LEADING_ASSETS = 5
_SMALL_STATISTIC = 0.1
_MOST_IN_A_ROW = 5

_LEADING_DAYS, _MOST_ISOLATED = 5, 6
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


# --- MOD and CA-MOD as their paper defines them, and their rivals.


def mod_blocks(study: Study) -> list[Block]:
    return [Heading("MOD and CA-MOD"), published(study), *mod_brief(study)]


def mod_brief(study: Study) -> list[Block]:
    blocks: list[Block] = [*map(Paragraph, filter(None, [_about_withheld(study)]))]
    return [*blocks, rivals(study)] if study.models.raw.rivals else blocks


def _asymptotic_p(study: Study, model: Model, name: str, p: float | None) -> str:
    """The paper's p-value, unless it would have a reader claim what permutation does not."""
    by_permutation = model.verdict.components[name].pvalue
    if significant(study, p) and not significant(study, by_permutation):
        return _UNCHECKED if by_permutation is None else _NOT_VALID
    return permutation_p(p, _GAUSSIAN_DRAWS if name == "mod" else 0)


def _about_withheld(study: Study) -> str:
    cells = {
        cell for _, model in study.models.items() for cell in mod_rows(study, model)[_ASYMPTOTIC]
    }
    assumes = f"it assumes independent {study.data.unit.rows}"
    if _NOT_VALID in cells:
        return (
            f"The asymptotic p is not valid here: {assumes}, and permutation does not confirm it."
        )
    if _UNCHECKED in cells:
        return f"The asymptotic p is withheld: {assumes}, and no permutation has checked it."
    return ""


def mod_rows(study: Study, model: Model) -> dict[str, list[str]]:
    """Each figure's name, with MOD's and CA-MOD's. Each p follows its own statistic."""
    parts = [model.verdict.components[name] for name in MOD_TESTS]
    published = [getattr(model.published, name) for name in MOD_TESTS]
    floors = [is_floor(part.pvalue, study.settings.permutations) for part in parts]
    is_raw = model is study.models.raw
    rows = {
        "Statistic": [number(test.statistic) for test in (published if is_raw else parts)],
        "Permutation p": list(map(bounded, (part.pvalue for part in parts), floors)),
        ADJUSTED: list(map(bounded, (part.adjusted_pvalue for part in parts), floors)),
    }
    if not is_raw:
        rows[_BY_GROUP] = [number(test.statistic) for test in published]
    rows[_ASYMPTOTIC] = [
        _asymptotic_p(study, model, name, test.pvalue)
        for name, test in zip(MOD_TESTS, published, strict=True)
    ]
    if any(test.false_alarm_rate is not None for test in published):
        rows[ACTUAL_SIZE] = [percent(test.false_alarm_rate) for test in published]
    return rows


def published(study: Study) -> Table:
    figures = [(model, mod_rows(study, model)) for _, model in study.models.items()]
    names = list(dict.fromkeys(name for _, found in reversed(figures) for name in found))
    rows = [
        [model.title, TEST_TITLES[test], *(found.get(name, [NOTHING] * 2)[k] for name in names)]
        for model, found in figures
        for k, test in enumerate(MOD_TESTS)
    ]
    note = (
        "The permutation p is of each test alone, and the adjusted p allows for every statistic"
        " tried. The asymptotic p is the MOD paper's. Its actual size is the share of permutations"
        f" that it rejects, which should be {percent(study.settings.alpha)}."
    )
    if study.models.capm:
        note += " On residuals it is of the paper's own statistic, from a fit by group."
    return Table("MOD and CA-MOD", ["Tested", "Test", *names], rows, 2, note, name="mod")


def thresholds(study: Study) -> Table:
    rows = [
        [
            model.title,
            percent(t.quantile),
            f"{t.tau:.4g}",
            number(t.mod.statistic),
            _asymptotic_p(study, model, "mod", t.mod.pvalue),
            number(t.ca_mod.statistic),
            _asymptotic_p(study, model, "ca_mod", t.ca_mod.pvalue),
        ]
        for _, model in study.models.items()
        for t in model.published.thresholds
    ]
    header = ["Tested", "Threshold", "τ", "MOD", _ASYMPTOTIC, "CA-MOD", _ASYMPTOTIC]
    note = (
        f"Two {study.data.unit.rows} are linked when their distance is at most τ, that quantile of"
        " all distances."
    )
    return Table("MOD and CA-MOD at other thresholds", header, rows, note=note, name="thresholds")


def rivals(study: Study) -> Table:
    rows = [
        [model.title, TEST_TITLES[r.name], *statistic_and_p(r)]
        for _, model in study.models.items()
        for r in model.rivals
    ]
    note = (
        "EC, GEC and WEC count edges of a 15-fold minimum spanning tree, MMCM counts cross-matched"
        " pairs, and GLP clusters a rank kernel. Like the MOD paper's tests, they assume"
        f" independent {study.data.unit.rows}."
    )
    return Table(
        "The MOD paper's rival tests",
        ["Tested", "Test", "Statistic", "Asymptotic p"],
        rows,
        2,
        note,
        legend="",
        name="rivals",
    )


# --- The statistics behind the verdict, against their permutations.


def evidence_blocks(study: Study) -> list[Block]:
    caption = (
        f"Each statistic over {study.settings.permutations:,} relabellings (grey) and as observed"
        " (line), with its unadjusted p-value."
    )
    histograms = [
        permutation_figure(key, model, study.settings) for key, model in study.models.items()
    ]
    blocks: list[Block] = [
        Heading("Evidence"),
        components(study),
        Figures(histograms, caption),
    ]
    if study.data.assets > 1:
        models = (model for _, model in study.models.items() if model.verdict.assets)
        blocks += [leading_assets(study, model) for model in models]
    return blocks


def components(study: Study) -> Table:
    # A statistic that does not exist here, as the cross-section's of one series, has no row.
    raw = study.models.raw.verdict.components
    tried = in_report_order([k for k in study.settings.statistics if raw[k].pvalue is not None])
    header, strong = ["Statistic", "Large for", "Answers"], []
    rows = [
        [
            row.title,
            study.data.unit.reworded(row.meaning),
            QUESTIONS[row.question].title if row.question else "–",
        ]
        for row in tried
    ]
    rows.append(["Verdict", "", ""])
    for _, model in study.models.items():
        header += ["Value", "p", "Adjusted p"]
        for r, row in enumerate(tried):
            part = model.verdict.components[row.key]
            at_floor = is_floor(part.pvalue, study.settings.permutations)
            digits = 4 if abs(part.statistic or 0) < _SMALL_STATISTIC else 2
            rows[r] += [
                number(part.statistic, digits),
                *(bounded(p, at_floor) for p in (part.pvalue, part.adjusted_pvalue)),
            ]
            strong += [(r, len(header) - 1)] if significant(study, part.adjusted_pvalue) else []
        rows[-1] += ["", "", bounded(model.verdict.pvalue, model.verdict.at_floor)]
        strong += [(len(tried), len(header) - 1)] if model.verdict.reject else []
    note = (
        "The adjusted p-values allow for trying them all; the smallest is the verdict's. Bold is at"
        f" or below {study.settings.alpha:g}, and ≤ marks a value that no relabelling reached. A"
        " statistic that answers no question may fire for any difference."
    )
    spans = [(model.title, 3) for _, model in study.models.items()] if study.models.capm else []
    return Table(
        "The statistics behind the verdict", header, rows, 3, note, strong, spans, name="statistics"
    )


def leading_assets(study: Study, model: Model) -> Table:
    assets, unit = model.verdict.assets[:_LEADING_ASSETS], study.data.unit
    rows = [
        {
            "Asset": asset.name,
            "Stands out in": unit.group(asset.group or NOTHING),
            f"Gap ({unit.symbol})": unit.cell(asset.difference_bp),
            "Kruskal-Wallis H": number(asset.statistic),
            ADJUSTED: permutation_p(asset.adjusted_pvalue, study.settings.permutations),
        }
        for asset in assets
    ]
    strong = [(r, 4) for r, asset in enumerate(assets) if significant(study, asset.adjusted_pvalue)]
    caption = f"Assets whose ranks differ most: {in_sentence(model.title)}"
    note = "These p-values allow for searching all assets, but not for the other statistics."
    return Table.of(caption, rows, left=2, note=note, strong=strong, name="assets")


def permutation_figure(key: str, model: Model, settings: Settings) -> Figure:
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


# --- MOD's score of each day, and the links between the groups.


def day_scores_blocks(study: Study) -> list[Block]:
    unit, is_by_month = study.data.unit, _shows_months(study.data)
    caption = (
        f"MOD's score of each {unit.row}: below zero (blue) when it is nearer to its own group"
        f" than to the others, and above zero (orange) when it is further. Blank {unit.rows} were"
        " not tested."
    )
    if is_by_month and study.data.frequency == Frequency.DAILY:
        caption += " A cell holds a month, and shows its mean score."
    calendars = [_calendar(key, model, is_by_month) for key, model in study.models.items()]
    blocks: list[Block] = [Heading(f"{capitalised(unit.row)} scores"), Figures(calendars, caption)]
    for _, model in study.models.items():
        blocks.append(leading_days(study, model))
        # Between the days of one series, links say no more than the groups' volatilities.
        if study.data.assets > 1:
            blocks.append(links(model, unit))
        isolated = sorted(unit.date(day.date) for day in model.verdict.days if day.isolated)
        if isolated:
            text = (
                f"Isolated {unit.rows} in {in_sentence(model.title)}:"
                f" {examples(isolated, most=_MOST_ISOLATED)}. Linked to no other, or to all, they"
                " score zero, but still count in the other statistics."
            )
            blocks.append(Paragraph(text))
    return [*blocks, thresholds(study)]


def leading_days(study: Study, model: Model) -> Table:
    days, unit = model.verdict.days[:_LEADING_DAYS], study.data.unit
    rows = [
        {
            "Date": unit.date(day.date),
            "Group": unit.group(day.group),
            f"Return ({unit.symbol})": unit.cell(day.return_bp),
            "Score": number(day.score),
            ADJUSTED: permutation_p(day.adjusted_pvalue, study.settings.permutations),
        }
        for day in days
    ]
    strong = [(r, 4) for r, day in enumerate(days) if significant(study, day.adjusted_pvalue)]
    caption = f"{capitalised(unit.rows)} with the largest MOD scores: {in_sentence(model.title)}"
    return Table.of(caption, rows, left=2, strong=strong, name="scores")


def links(model: Model, unit: Unit) -> Table:
    names = [unit.group(group.name) for group in model.groups]
    table = model.verdict.link_probabilities
    caption = f"Share of pairs of {unit.rows} that are linked: {in_sentence(model.title)}"
    note = (
        "With no effect all cells are about equal. A wilder group has fewer links, even with"
        " itself."
    )
    if len(names) > MOST_COLUMNS:
        rows = [
            [name, percent(row[k]), percent(min(row)), percent(max(row))]
            for k, (name, row) in enumerate(zip(names, table, strict=True))
        ]
        return Table(
            caption, ["Group", "With itself", "Least", "Most"], rows, note=note, name="links"
        )
    header, key = headings_for(names)
    rows = [
        [name, *(f"{share:.1%}" for share in row)] for name, row in zip(names, table, strict=True)
    ]
    return Table(caption, ["Group", *header], rows, note=note + key, name="links")


def _shows_months(data: Data) -> bool:
    """Whether a cell of the calendar holds a month."""
    span = (pd.Timestamp(data.end) - pd.Timestamp(data.start)).days
    return data.frequency == Frequency.MONTHLY or span >= _LONGEST_BY_DAY


def _first_weekday(days: pd.DatetimeIndex) -> int:
    """The day on which the market's week begins, where Monday is 0."""
    friday, saturday, sunday = 4, 5, 6
    counts = np.bincount(days.day_of_week, minlength=7)
    if not counts[sunday] or (counts[friday] > counts.max() / 2 and counts[saturday]):
        return 0
    return saturday if counts[saturday] else sunday


def _calendar_grid(
    scores: pd.Series, is_by_month: bool
) -> tuple[pd.DataFrame, list[str], dict[float, str]]:
    """Lay the scores out by weekday and week, or for longer windows by year or by month."""
    days = scores.index
    span = (days[-1] - days[0]).days
    months = [month[:3] for month in MONTHS]
    if span < _LONGEST_BY_WEEK and not is_by_month:
        first = _first_weekday(days)
        origin = days[0] - pd.Timedelta(days=(days[0].day_of_week - first) % 7)
        rows, columns = (days.day_of_week - first) % 7, (days - origin).days // 7
        names = {row: WEEKDAYS[(row + first) % 7][:3] for row in range(7)}
        starts = pd.date_range(origin - pd.Timedelta(days=6), days[-1], freq="MS")
        ticks = {max(0, (day - origin).days / 7): months[day.month - 1] for day in starts}
    elif not is_by_month:
        rows, columns = days.year, days.day_of_year - 1
        names = {year: str(year) for year in rows}
        ticks = {month * 30.5: name for month, name in enumerate(months)}
    else:
        rows, columns = days.month - 1, days.year - days[0].year
        names = dict(enumerate(months))
        step = 10 if span > 40 * 366 else 5 if span >= _LONGEST_BY_DAY else 1
        ticks = {
            year - days[0].year + 0.5: str(year) for year in set(days.year) if year % step == 0
        }
    cells = pd.DataFrame({"row": rows, "column": columns, "score": scores.to_numpy()})
    cells = cells.groupby(["row", "column"], as_index=False).mean()
    used = sorted(set(rows))
    cells["row"] = np.searchsorted(used, cells["row"])
    return cells, [names[row] for row in used], ticks


def _calendar(key: str, model: Model, is_by_month: bool) -> Figure:
    days = model.verdict.days
    scores = pd.Series(
        [d.score for d in days], pd.DatetimeIndex([d.date for d in days])
    ).sort_index()
    cells, row_names, ticks = _calendar_grid(scores, is_by_month)

    def draw(canvas: "Canvas", label: Label) -> None:
        axes = canvas.add_subplot()
        width = cells["column"].max() + 1
        gap = 0.05 if width < 110 else 0
        square = np.array([(gap, 0.05), (1 - gap, 0.05), (1 - gap, 0.95), (gap, 0.95)])
        corners = cells[["column", "row"]].to_numpy()[:, None] + square
        paint_cells(axes, corners, np.digitize(cells["score"], _SCORE_STEPS), _SCORE_COLOURS)
        axes.set_xticks(
            sorted(ticks),
            [ticks[place] for place in sorted(ticks)],
            ha="left" if min(ticks, default=0) % 1 != 0.5 else "center",
        )
        axes.set_yticks(np.arange(len(row_names)) + 0.5, row_names)
        axes.set(xlim=(0, width), ylim=(len(row_names), 0), title=model.title)
        axes.tick_params(length=0)
        add_colour_bar(
            axes,
            _SCORE_STEPS,
            _SCORE_COLOURS,
            ticks=[-3, 0, 3],
            label="score",
            pad=0.015,
            aspect=10,
        )

    alt = (
        f"Calendar heat map of the days' scores for {in_sentence(model.title)}. The most extreme is"
        f" {days[0].date}, at {days[0].score:.1f}."
    )
    return Figure(f"calendar_{key}", alt, draw, 0.5 + 0.12 * max(5, len(row_names)), wide=True)
