"""Returns by period: the spells, the box plots, the path, and the groups year by year."""

from typing import TypeAlias

from calendar_effects.common.formatting import NOTHING, counted, in_words, signed_number
from calendar_effects.common.notes import Note
from calendar_effects.design.selection import Selection
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.inference.fund import owned_returns
from calendar_effects.inference.left_out import LeftOutError
from calendar_effects.inference.mean_path import MeanPath, mean_path
from calendar_effects.inference.spells import (
    IN_PERCENT,
    Box,
    ByYear,
    SpellGroup,
    Spells,
    boxes,
    by_year,
    find_spells,
)
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.section import Section
from calendar_effects.procedures.study.sections.event import path_of_event
from calendar_effects.procedures.study.sections.spell_figures import (
    box_figure,
    path_figure,
    year_figure,
)
from calendar_effects.procedures.study.spec import StudySpec
from calendar_effects.report.document import Block, Figures, Heading, Table
from calendar_effects.report.frames import FrameRow, Tables, flat

_Fields: TypeAlias = tuple[Spells | None, ByYear | None, tuple[Box, ...], MeanPath | None]


def _compute(selection: Selection, spec: StudySpec) -> tuple[_Fields, list[Note]]:
    sample, effect, market = selection.sample, selection.effect, MarketDays(selection.panel)
    returns = owned_returns(selection)
    spells, years, path, notes = find_spells(sample, effect, market, returns), None, None, []
    if spells and spells.cut_short:
        message = (
            f"{counted(spells.cut_short, 'spell')} that the window or a long hole cuts short: left"
            " out of the returns by period, but tested like the rest."
        )
        notes.append(Note("spells_cut_short", message))
    try:
        years = by_year(sample, spells)
    except LeftOutError as reason:
        notes.append(Note("by_year_left_out", f"The table by year is left out: {reason}."))
    try:
        path = mean_path(sample, effect, market, selection.events, returns)
    except LeftOutError as reason:
        notes.append(Note("path_left_out", f"The mean path is left out: {reason}."))
    return (spells, years, boxes(sample, spells), path), notes


def _blocks(study: Study) -> list[Block]:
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
    what = study.models.raw.title.lower().replace("log ", "simple ").removesuffix("s")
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


def _year_rows(years: ByYear) -> list[FrameRow]:
    # The unit in each heading also keeps a group that is called "year" from taking that column.
    headings = [f"{group} ({years.unit})" for group in years.groups]
    return [
        {"year": year, **dict(zip(headings, means, strict=True))}
        for year, means in zip(years.years, years.means, strict=True)
    ]


def _frames(study: Study) -> Tables:
    spells, years, path, tables = study.spells, study.by_year, study.path, Tables()
    if spells and spells.rows:
        tables["spell_groups"] = lambda: map(flat, spells.groups)
        tables["spells"] = lambda: map(flat, spells.rows)
    if years:
        tables["by_year"] = lambda: _year_rows(years)
    if study.boxes:
        tables["boxes"] = lambda: map(flat, study.boxes)
    if path:
        tables["path"] = lambda: [
            {"step": step, "percent": percent}
            for step, percent in zip(path.steps, path.percent, strict=True)
        ]
    return tables


SECTION = Section(_blocks, _frames, {("spells", "by_year", "boxes", "path"): _compute})
