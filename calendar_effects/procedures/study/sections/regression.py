"""A study's regression, in the form that a journal prints."""

from itertools import groupby, product

from calendar_effects.common.formatting import capitalised, in_words, number, pvalue
from calendar_effects.common.notes import Note
from calendar_effects.common.units import Unit
from calendar_effects.design.each_asset import each_asset_alone
from calendar_effects.design.segments import spread_returns
from calendar_effects.design.selection import Selection
from calendar_effects.inference.cross_section import MOST_ASSETS_SHOWN
from calendar_effects.inference.records import Coefficient
from calendar_effects.inference.regression import newey_west_lags, regression_rows
from calendar_effects.inference.wording import in_sentence
from calendar_effects.procedures.study.columns import about_columns, group_headings, shown_groups
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.section import Section
from calendar_effects.procedures.study.sections.joint import stars
from calendar_effects.procedures.study.spec import StudySpec
from calendar_effects.report.document import Block, Heading, Paragraph, Table
from calendar_effects.report.frames import Tables, flat

_IN_FULL = ("Standard error", "t", "p")


def _compute(selection: Selection, spec: StudySpec) -> tuple[tuple[Coefficient, ...], list[Note]]:
    sample, segments = selection.sample, selection.segments
    series, rows = selection.market_series(), []
    if spec.spread:
        series["spread"] = spread_returns(spec.spread, selection.living, segments)
    for kind, (name, values) in series.items():
        rows += regression_rows(kind, [name], values[:, None], sample)
    if segments:
        portfolios = segments.portfolios(selection.living)
        rows += regression_rows("segment", list(segments.members), portfolios, sample)
    if len(selection.members) > 1 and selection.panel.several_calendars:
        rows += _each_alone(selection)
    elif len(selection.members) > 1:
        rows += regression_rows("asset", sample.assets, sample.returns, sample)
    return tuple(rows), []


def _each_alone(selection: Selection) -> list[Coefficient]:
    found = {
        (row.series, row.group): row
        for own in each_asset_alone(selection)
        for row in regression_rows("asset", own.assets, own.returns, own)
    }
    return [
        found.get(key, Coefficient(*key, 0, None, None, None, None, "asset"))
        for key in product(selection.sample.assets, selection.sample.groups)
    ]


def regression_tables(study: Study) -> list[Block]:
    """One table of the portfolio, index, spread and segments, and one of the assets if few."""
    of_assets = [row for row in study.regression if row.kind == "asset"]
    others = [row for row in study.regression if row.kind != "asset"]
    # The groups' table and the joint regression say all that this would of one series.
    if not others or (
        study.models.raw.gaps and study.joint and len(study.regression) == len(study.groups)
    ):
        return []
    caption = f"Gaps in {in_sentence(study.models.raw.title)}, in {study.data.unit.name}"
    blocks: list[Block] = [Heading("Each series by itself"), _table(caption, "gaps", others, study)]
    if study.data.assets > MOST_ASSETS_SHOWN:
        text = "The same figures for each asset are in the JSON report and in the CSV tables."
        blocks.append(Paragraph(text))
    elif of_assets:
        blocks.append(_table("The same for each asset", "asset_gaps", of_assets, study))
    return blocks


def _starred(row: Coefficient, unit: Unit) -> str:
    return unit.scaled(row.coefficient_bp) + stars(row.pvalue)


def _in_full(row: Coefficient, unit: Unit) -> list[str]:
    return [
        _starred(row, unit),
        unit.scaled(row.standard_error_bp),
        number(row.t),
        pvalue(row.pvalue),
        f"{row.days:,}",
    ]


def spread_table(study: Study) -> list[Block]:
    """The spread alone, a row for each group, which fits a terminal."""
    rows = [row for row in study.regression if row.kind == "spread"]
    if not rows:
        return []
    unit = study.data.unit
    caption = f"{rows[0].series}: gaps in {unit.name} (p not adjusted)"
    header = ["Group", "Gap", *_IN_FULL, capitalised(unit.rows)]
    shown = rows[:1] if len(rows) == 2 else rows
    return [Table(caption, header, [[unit.group(r.group), *_in_full(r, unit)] for r in shown])]


def _table(caption: str, name: str, coefficients: list[Coefficient], study: Study) -> Table:
    groups, unit = shown_groups(study.models.raw), study.data.unit
    by_series = [
        list(rows) for _, rows in groupby(coefficients, lambda row: (row.kind, row.series))
    ]
    if len(groups) == 1:
        header = ["Series", study.groups[0].name, *_IN_FULL, capitalised(unit.rows)]
        rows = [[first.series, *_in_full(first, unit)] for first, *_ in by_series]
        form = ""
    else:
        header = ["Series", *group_headings(study.models.raw)]
        rows = [
            [some[0].series, *(f"{_starred(some[k], unit)}\n({number(some[k].t)})" for k in groups)]
            for some in by_series
        ]
        rows.append([capitalised(unit.rows), *(f"{study.groups[k].days:,}" for k in groups)])
        form = ", with t in brackets"
    fixed = (
        f", and on dummies for {in_words(study.design.held_fixed)}"
        if study.design.held_fixed
        else ""
    )
    note = (
        f"Each figure is from a regression on one group's dummy{fixed}. Errors are Newey and West's"
        f" with {newey_west_lags(study.data.days)} lags{form}. *, ** and *** mark p below 0.10,"
        " 0.05 and 0.01. These p-values are not adjusted for the number of groups and series."
    )
    return Table(caption, header, rows, note=note + about_columns(study.models.raw), name=name)


def _frames(study: Study) -> Tables:
    return {"regression": lambda: map(flat, study.regression)} if study.regression else {}


SECTION = Section(regression_tables, _frames, {"regression": _compute}, brief=spread_table)
