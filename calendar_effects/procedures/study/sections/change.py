"""Did it change? One sentence on the first page, and the gap over time."""

from datetime import date
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from calendar_effects.common.formatting import (
    bounded,
    controlling_for,
    counted,
    examples,
    is_floor,
    number,
    p_is,
    pvalue,
)
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.common.units import Unit
from calendar_effects.design.sample import Sample
from calendar_effects.design.selection import Selection
from calendar_effects.errors import InputError
from calendar_effects.inference.change import (
    SPLIT_CYCLES,
    SPLIT_ROWS,
    Change,
    RollingGaps,
    change_test,
    rolling_gaps,
    split_test,
    too_thin,
)
from calendar_effects.inference.left_out import LeftOutError
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.section import Section, significant
from calendar_effects.procedures.study.spec import StudySpec
from calendar_effects.report.document import (
    Block,
    Figure,
    Figures,
    Heading,
    Label,
    Statement,
    Table,
)
from calendar_effects.report.frames import FrameRow, Tables, flat
from calendar_effects.report.palette import BLUE, GREY

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_TITLE = "Did it change?"
_DAYS_A_MONTH, _MONTHS_A_YEAR = 30.44, 12


def _compute(selection: Selection, spec: StudySpec) -> tuple[Change | None, list[Note]]:
    sample, settings = selection.sample, selection.settings
    if isinstance(spec.split, date):
        change = _at_given_date(sample, spec.split)
    else:
        try:
            change = change_test(sample, settings.permutations, settings.seed)
        except LeftOutError as reason:
            return None, [Note("change_left_out", f"The test of a change is left out: {reason}.")]
    if change.pvalue is None:
        summary = _why_untested(change, sample, selection.effect.cycle)
    else:
        summary = _summary(change, change.pvalue, selection) + _untested(change, sample)
    return replace(change, summary=summary, rolling=rolling_gaps(sample)), []


def _at_given_date(sample: Sample, split: date) -> Change:
    try:
        if not sample.days[0] < np.datetime64(split) <= sample.days[-1]:
            raise LeftOutError("it leaves nothing on one side")
        return split_test(sample, split)
    except LeftOutError as reason:
        message = Message(
            "{flag} cannot be tested: {reason}. Choose a date well inside {first} to {last}.",
            flag=Flag("split", split),
            reason=str(reason),
            first=str(sample.days[0]),
            last=str(sample.days[-1]),
        )
        raise InputError(message) from None


def _at_floor(change: Change) -> bool:
    return change.draws > 0 and is_floor(change.pvalue, change.draws)


def _why_untested(change: Change, sample: Sample, cycle: str) -> str:
    """Say why there is no p-value, and how long each side must be for the rarest group."""
    months_a_row = np.diff(sample.days).astype(int).mean() / _DAYS_A_MONTH
    share = max(
        SPLIT_ROWS / np.bincount(sample.labels).min(), SPLIT_CYCLES / len(set(sample.cycles))
    )
    months = share * months_a_row * len(sample.days)
    years = round(months / _MONTHS_A_YEAR)
    span = counted(years, "year") if years > 1 else counted(int(np.ceil(months)), "month")
    return (
        f"A change at {change.date} is not tested: chance too often passes for one where a"
        f" side has under {SPLIT_ROWS} {sample.frequency.noun}s of a group or {SPLIT_CYCLES} cycles"
        f" (each a {cycle}). It takes about {span} on each side."
    )


def _untested(change: Change, sample: Sample) -> str:
    """A sentence on the groups that are too rare on one side of a date that was given, if any."""
    if not change.groups:
        return ""
    unit, thin = Unit(sample.frequency), too_thin(sample, date.fromisoformat(change.date))
    rare = [unit.group(sample.groups[code]) for code in np.flatnonzero(thin)]
    what = f" Not tested, with under {SPLIT_ROWS} {unit.rows} on one side"
    return f"{what}: {examples(rare)}." if rare else ""


def _summary(change: Change, found: float, selection: Selection) -> str:
    p, unit = p_is(found, _at_floor(change)), Unit(selection.sample.frequency)
    if found > selection.settings.alpha:
        gap = "the gap" if len(selection.sample.groups) == 2 else "any group's gap"
        when = f"at {change.date}" if change.groups else "over the window"
        return f"No evidence that {gap} changed {when} ({p})."
    split = change.date if change.groups else f"{unit.date(change.date)}, the clearest split,"
    return (
        f"The gap {selection.effect.phrases.when(change.group)} changed ({p}): it was"
        f" {unit.amount(change.before_bp)} before {split} and {unit.amount(change.after_bp)} after."
    )


def _opening(study: Study) -> list[Block]:
    if not study.change:
        return []
    found = significant(study, study.change.pvalue)
    return [Statement(_TITLE, study.change.summary, found, "Change. ")]


def _brief(study: Study) -> list[Block]:
    if not study.change or not study.change.groups:
        return []
    return [_split_table(study, study.change), *_opening(study)]


def _blocks(study: Study) -> list[Block]:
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
        [
            unit.group(group.name),
            unit.cell(group.before_bp),
            unit.cell(group.after_bp),
            number(group.t),
            pvalue(group.adjusted_pvalue),
        ]
        for group in change.groups
    ]
    note = (
        f"{_what_a_gap_is(study)} t is Newey and West's, for the later gap less the earlier, and p"
        " has Holm's adjustment over the groups. It holds only for a date chosen in advance."
    )
    return Table(
        f"Gaps before {change.date} and from then on, in {unit.name}",
        ["Group", "Gap before", "Gap after", "t", "Adjusted p"],
        rows,
        note=note,
        legend="",
        name="change",
    )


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
    cells |= {"Largest |z|": number(change.z), "p": bounded(change.pvalue, _at_floor(change))}
    rows = [list(cells.values())]
    return Table("Test of a change in the gaps", list(cells), rows, 2, note, name="change")


def _shown_group(study: Study, change: Change, rolling: RollingGaps) -> str:
    """The group that changed or, if none did, the one that the answer on the mean names."""
    mean = study.answers.mean if study.answers else None
    if mean and mean.found and mean.group in rolling.groups:
        return change.group if significant(study, change.pvalue) else mean.group
    return change.group


def _rolling(study: Study, change: Change, rolling: RollingGaps) -> Figures:
    group, unit = _shown_group(study, change, rolling), study.data.unit
    gaps, half_widths = (
        unit.scale * np.array(figures[rolling.groups.index(group)], dtype=float)
        for figures in (rolling.gap_bp, rolling.half_width_bp)
    )

    def draw(canvas: "Canvas", label: Label) -> None:
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        axes = canvas.add_subplot()
        dates = np.array(rolling.dates, dtype="datetime64[D]")
        axes.fill_between(dates, gaps - half_widths, gaps + half_widths, fc=BLUE, alpha=0.18)
        axes.plot(dates, gaps, color=BLUE)
        axes.axhline(0, color=GREY, linewidth=0.7)
        locator = AutoDateLocator(minticks=3, maxticks=9)
        formatter = ConciseDateFormatter(locator, show_offset=False)
        axes.xaxis.set(major_locator=locator, major_formatter=formatter)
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


def _rolling_rows(rolling: RollingGaps) -> list[FrameRow]:
    return [
        {"group": group, "date": day, "gap_bp": gap, "half_width_bp": half_width}
        for group, gaps, half_widths in zip(
            rolling.groups, rolling.gap_bp, rolling.half_width_bp, strict=True
        )
        for day, gap, half_width in zip(rolling.dates, gaps, half_widths, strict=True)
    ]


def _frames(study: Study) -> Tables:
    change = study.change
    if not change:
        return {}
    tables: Tables = {"change": lambda: [flat(change, without=("groups", "rolling"))]}
    if change.groups:
        tables["split"] = lambda: map(flat, change.groups)
    rolling = change.rolling
    if rolling:
        tables["rolling"] = lambda: _rolling_rows(rolling)
    return tables


SECTION = Section(_blocks, _frames, {"change": _compute}, _opening, _brief)
