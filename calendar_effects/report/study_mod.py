"""MOD and CA-MOD in a study's report, with the other statistics and each day's score."""

from itertools import product

import numpy as np
import pandas as pd

from calendar_effects.common.dates import MONTHS, WEEKDAYS, Frequency, Unit
from calendar_effects.common.text import (
    NOTHING,
    Numeral,
    bounded,
    capitalised,
    examples,
    is_floor,
    number,
    p_is,
    percent,
)
from calendar_effects.procedures.study import Study
from calendar_effects.report.axes import PALE, add_colour_bar, colour, paint_cells
from calendar_effects.report.blocks import (
    Block,
    Figure,
    Figures,
    Label,
    Panels,
    Paragraph,
    Table,
)
from calendar_effects.report.formatting import (
    MOST_COLUMNS,
    NOT_VALID,
    UNCHECKED,
    asymptotic_p,
    headings_for,
    permutation_p,
    significant,
    statistic_and_p,
)
from calendar_effects.report.passages import TEST_TITLES
from calendar_effects.sample.selection import Data
from calendar_effects.sample.spec import QUESTIONS, STATISTICS, Settings, in_report_order
from calendar_effects.stats.records import Model
from calendar_effects.stats.sentences import in_sentence

MOD_TESTS = ("mod", "ca_mod")
_ADJUSTED, _ASYMPTOTIC = "Adjusted p", "Asymptotic p"

_LEADING_ASSETS = 5
_SMALL_STATISTIC = 0.1
_MOST_IN_A_ROW = 5

_LEADING_DAYS, _MOST_ISOLATED = 5, 6
# In days: the longest sample periods whose calendar has a column a week, and a cell a day.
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


def shows_mod(study: Study, full: bool) -> bool:
    """MOD is made for panels. One series has it only where a flag asks for it."""
    settings, usual = study.settings, Settings()
    tried = set(settings.statistics)
    is_named = tried < set(STATISTICS) and tried & set(MOD_TESTS)
    is_tuned = (settings.quantile, settings.metric) != (usual.quantile, usual.metric)
    return bool(full or study.data.assets > 1 or study.models.raw.rivals or is_named or is_tuned)


def mod_tables(study: Study, full: bool) -> list[Block]:
    if not shows_mod(study, full):
        return []
    return [_mod_table(study), *([rivals(study)] if study.models.raw.rivals else [])]


def _asymptotic_p(study: Study, model: Model, name: str, p: float | None) -> str:
    return asymptotic_p(name, p, model.verdict.components[name].pvalue, study.settings.alpha)


def _both_p(model: Model, name: str) -> list[str]:
    """A statistic's p-values by permutation: its own, and the adjusted one."""
    part = model.verdict.components[name]
    at_floor = is_floor(part.pvalue, model.verdict.permutations)
    return [bounded(part.pvalue, at_floor), bounded(part.adjusted_pvalue, at_floor)]


def _mod_table(study: Study) -> Table:
    """Each p-value follows its own statistic, since on residuals the two differ."""
    rows: list[list[str]] = []
    strong = []
    for (_, model), name in product(study.models.items(), MOD_TESTS):
        part, test = model.verdict.components[name], getattr(model.published, name)
        row = [model.title, TEST_TITLES[name], number(test.statistic)]
        row += [_asymptotic_p(study, model, name, test.pvalue), percent(test.false_alarm_rate, 1)]
        row += [number(part.statistic), *_both_p(model, name)]
        strong += [(len(rows), len(row) - 1)] * significant(study, part.adjusted_pvalue)
        rows.append(row)
    units, cells = study.data.unit.rows, {cell for row in rows for cell in row[2:]}
    legend = (
        f"The asymptotic p assumes independent {units}. Its actual size is the share of"
        f" permutations that it rejects, which should be {percent(study.settings.alpha)}."
    )
    if NOT_VALID in cells:
        legend += " It is not valid where it rejects and permutation does not."
    if UNCHECKED in cells:
        legend += " It is withheld where it rejects and no permutation has checked it."
    note = (
        f"Both test whether the assets' returns have the same joint distribution in every group."
        f" {legend} The adjusted p allows for all the statistics of the permutation test."
    )
    if study.models.capm:
        note += " On residuals the statistics differ, since the paper fits each group by itself."
    published, permuted = ["Statistic", _ASYMPTOTIC, "Actual size"], ["Statistic", "p", _ADJUSTED]
    header = ["Tested", "Test", *published, *permuted]
    spans = [("As in the MOD paper", 3), ("By permutation", 3)]
    caption = "The maximum-of-differences tests, MOD and CA-MOD"
    return Table(caption, header, rows, 2, note, strong, spans, legend, name="mod")


def thresholds(study: Study) -> Table:
    rows = [
        [
            model.title,
            percent(t.quantile),
            Numeral.of(f"{t.tau:.4g}", t.tau, "General"),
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
        f"Two {study.data.unit.rows} are neighbours when their distance is at most τ, that quantile"
        " of all distances."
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
    caption, header = "The MOD paper's rival tests", ["Tested", "Test", "Statistic", _ASYMPTOTIC]
    return Table(caption, header, rows, 2, note, legend="", name="rivals")


# --- The statistics of the overall test, against their permutations.


def evidence_blocks(study: Study) -> list[Block]:
    histograms = [_histograms(key, model, study.settings) for key, model in study.models.items()]
    blocks: list[Block] = [statistics_table(study), *histograms]
    if study.data.assets > 1:
        models = (model for _, model in study.models.items() if model.verdict.assets)
        blocks += [leading_assets(study, model) for model in models]
    return blocks


def statistics_table(study: Study) -> Table:
    # A statistic that does not exist here, as the cross-section's of one series, has no row.
    raw = study.models.raw.verdict.components
    tried = in_report_order([k for k in study.settings.statistics if raw[k].pvalue is not None])
    header, strong = ["Statistic", "Large for", "Question"], []
    rows = [
        [
            row.title,
            study.data.unit.reworded(row.meaning),
            QUESTIONS[row.question].title if row.question else "–",
        ]
        for row in tried
    ]
    rows.append(["Overall test", "", ""])
    for _, model in study.models.items():
        header += ["Value", "p", "Adjusted p"]
        for r, row in enumerate(tried):
            part = model.verdict.components[row.key]
            digits = 4 if abs(part.statistic or 0) < _SMALL_STATISTIC else 2
            rows[r] += [number(part.statistic, digits), *_both_p(model, row.key)]
            strong += [(r, len(header) - 1)] if significant(study, part.adjusted_pvalue) else []
        rows[-1] += ["", "", bounded(model.verdict.pvalue, model.verdict.at_floor)]
        strong += [(len(tried), len(header) - 1)] if model.verdict.reject else []
    note = (
        "The adjusted p-values allow for trying them all; the smallest is the overall test's. Bold"
        f" is at or below {study.settings.alpha:g}, and ≤ marks a value that no permutation"
        " reached. A statistic without a question may be significant for any kind of difference."
    )
    spans = [(model.title, 3) for _, model in study.models.items()] if study.models.capm else []
    caption = "The statistics of the permutation test"
    return Table(caption, header, rows, 3, note, strong, spans, name="statistics")


def leading_assets(study: Study, model: Model) -> Table:
    assets, unit = model.verdict.assets[:_LEADING_ASSETS], study.data.unit
    rows = [
        {
            "Asset": asset.name,
            "Stands out in": unit.group(asset.group or NOTHING),
            f"Difference ({unit.symbol})": unit.cell(asset.difference_bp),
            "Kruskal-Wallis H": number(asset.statistic),
            _ADJUSTED: permutation_p(asset.adjusted_pvalue, model.verdict.permutations),
        }
        for asset in assets
    ]
    bold = [
        (r, _ADJUSTED)
        for r, asset in enumerate(assets)
        if significant(study, asset.adjusted_pvalue)
    ]
    caption = f"Assets whose ranks differ most: {in_sentence(model.title)}"
    note = "These p-values allow for searching all assets, but not for the other statistics."
    return Table.of(caption, rows, bold, left=2, note=note, name="assets")


def _histograms(key: str, model: Model, settings: Settings) -> Figures:
    parts = {
        row.title: model.verdict.components[row.key] for row in in_report_order(settings.statistics)
    }
    parts = {title: part for title, part in parts.items() if part.pvalue is not None}
    titles = [
        f"{title}, {p_is(part.pvalue, is_floor(part.pvalue, model.verdict.permutations))}"
        for title, part in parts.items()
    ]
    columns = len(parts) if len(parts) <= _MOST_IN_A_ROW else -(-len(parts) // 2)
    rows = -(-len(parts) // columns)

    def draw(panels: Panels, label: Label) -> None:
        for axes, title, part in zip(panels, titles, parts.values(), strict=True):
            axes.set_title(title, fontsize="small", fontweight="normal")
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
            axes.locator_params(axis="x", nbins=4)
            axes.tick_params(labelsize="small")
            if (bins := part.relabelled) and part.statistic is not None:
                edges = np.linspace(bins.low, bins.high, len(bins.counts) + 1)
                axes.stairs(bins.counts, edges, fill=True, color=PALE)
                axes.axvline(part.statistic, color=colour(1))

    alt = f"Histograms of permuted statistics for {in_sentence(model.title)}: {'; '.join(titles)}."
    figure = Figure(f"permutations_{key}", alt, draw, 0.1 + 0.9 * rows, True, len(parts), columns)
    caption = f"Each statistic of the {in_sentence(model.title)}, with its unadjusted p"
    return Figures([figure], caption, "Grey is over the permutations, and the line as observed.")


# --- MOD's score of each day, and the links between the groups.


def day_scores_blocks(study: Study) -> list[Block]:
    unit, is_by_month = study.data.unit, _shows_months(study.data)
    note = (
        f"A score is below zero (blue) when the {unit.row} is nearer to its own group"
        f" than to the others, and above zero (orange) when it is further. Blank {unit.rows} were"
        " not tested."
    )
    if is_by_month and study.data.frequency == Frequency.DAILY:
        note += " A cell holds a month, and shows its mean score."
    calendars = [_calendar(key, model, unit, is_by_month) for key, model in study.models.items()]
    blocks: list[Block] = [Figures(calendars, f"MOD's score of each {unit.row}", note)]
    for _, model in study.models.items():
        blocks.append(leading_days(study, model))
        # Between the days of one series, links say no more than the groups' volatilities.
        if study.data.assets > 1:
            blocks.append(links(model, unit))
        isolated = sorted(unit.date(day.date) for day in model.verdict.days if day.isolated)
        if isolated:
            text = (
                f"Isolated {unit.rows} in {in_sentence(model.title)}:"
                f" {examples(isolated, most=_MOST_ISOLATED)}. Neighbours of no other, or of all,"
                " they score zero, but still count in the other statistics."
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
            _ADJUSTED: permutation_p(day.adjusted_pvalue, model.verdict.permutations),
        }
        for day in days
    ]
    bold = [(r, _ADJUSTED) for r, day in enumerate(days) if significant(study, day.adjusted_pvalue)]
    caption = f"{capitalised(unit.rows)} with the largest MOD scores: {in_sentence(model.title)}"
    return Table.of(caption, rows, bold, left=2, name="scores")


def links(model: Model, unit: Unit) -> Table:
    names = [unit.group(group.name) for group in model.groups]
    table = model.verdict.link_probabilities
    caption = f"Share of pairs of {unit.rows} that are neighbours: {in_sentence(model.title)}"
    note = (
        "With no effect all cells are about equal. A more volatile group has fewer neighbours,"
        " even within itself."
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
        [name, *(percent(share, 1) for share in row)]
        for name, row in zip(names, table, strict=True)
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
    """Lay the scores out by weekday and week, or for longer sample periods by year or by month."""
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


def _calendar(key: str, model: Model, unit: Unit, is_by_month: bool) -> Figure:
    days = model.verdict.days
    scores = pd.Series(
        [d.score for d in days], pd.DatetimeIndex([d.date for d in days])
    ).sort_index()
    cells, row_names, ticks = _calendar_grid(scores, is_by_month)

    def draw(panels: Panels, label: Label) -> None:
        [axes] = panels
        width = cells["column"].max() + 1
        gap = 0.05 if width < 110 else 0
        square = np.array([(gap, 0.05), (1 - gap, 0.05), (1 - gap, 0.95), (gap, 0.95)])
        corners = cells[["column", "row"]].to_numpy()[:, None] + square
        paint_cells(axes, corners, np.digitize(cells["score"], _SCORE_STEPS), _SCORE_COLOURS)
        places = sorted(ticks)
        align = "center" if places and places[0] % 1 == 0.5 else "left"
        axes.set_xticks(places, [ticks[place] for place in places], ha=align)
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
        f"Calendar heat map of MOD's scores for {in_sentence(model.title)}. The most extreme is"
        f" {unit.date(days[0].date)}, at {days[0].score:.1f}."
    )
    return Figure(f"calendar_{key}", alt, draw, 0.5 + 0.12 * max(5, len(row_names)), wide=True)
