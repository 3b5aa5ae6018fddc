"""GARCH with dummies in the mean and in volatility, for `textbook`."""

from calendar_effects.common.formatting import controlling_for, number, pvalue
from calendar_effects.common.notes import Note
from calendar_effects.design.selection import Selection
from calendar_effects.inference.garch import CORE_NAMES, FEWEST_CYCLES, Garch, garch_fit
from calendar_effects.inference.group_fit import base_code
from calendar_effects.inference.left_out import LeftOutError
from calendar_effects.procedures.study.result import Study
from calendar_effects.procedures.study.section import Section
from calendar_effects.procedures.study.spec import StudySpec
from calendar_effects.report.document import Block, Heading, Paragraph, Table
from calendar_effects.report.frames import Tables, flat


def _compute(selection: Selection, spec: StudySpec) -> tuple[Garch | None, list[Note]]:
    if not spec.textbook:
        return None, []
    sample = selection.sample
    try:
        garch = garch_fit(sample, base_code(sample, spec.base))
    except LeftOutError as reason:
        return None, [Note("garch_left_out", f"GARCH is left out: {reason}.")]
    return garch, []


def _why_absent(study: Study) -> list[Block]:
    return [Paragraph(note.message) for note in study.notes if note.code == "garch_left_out"]


def _why_untested(study: Study) -> str:
    return (
        f"GARCH has no tests here: with under {FEWEST_CYCLES} cycles (each a {study.design.cycle}),"
        " chance too often passes for a difference."
    )


def _brief(study: Study) -> list[Block]:
    if not study.garch:
        return _why_absent(study)
    if study.garch.mean_pvalue is None:
        return [Paragraph(_why_untested(study))]
    row = ["p", pvalue(study.garch.mean_pvalue), pvalue(study.garch.volatility_pvalue)]
    return [Table("GARCH: Wald tests that the groups are alike", ["", "Mean", "Volatility"], [row])]


def _blocks(study: Study) -> list[Block]:
    garch = study.garch
    if garch:
        return [Heading("GARCH"), _groups_table(study, garch), _parameters_table(garch)]
    reasons = _why_absent(study)
    return [Heading("GARCH"), *reasons] if reasons else []


def _groups_table(study: Study, garch: Garch) -> Table:
    unit, fixed = study.data.unit, study.design.held_fixed
    rows = [
        [
            unit.group(group.name),
            unit.cell(group.shift_bp),
            number(group.shift_t),
            number(group.volatility_ratio),
            number(group.volatility_t),
        ]
        for group in garch.groups
        if group.name != garch.base
    ]
    wald = [pvalue(garch.mean_pvalue), "", pvalue(garch.volatility_pvalue), ""]
    note = (
        "The model is AR(1) with GJR-GARCH(1, 1) and Student's t. Each group shifts the mean and"
        f" scales the shock{controlling_for(fixed)}. Errors are"
        " the sandwich's. With skewed returns, a shift is more the median's than the mean's."
    )
    if garch.mean_pvalue is None:
        note += f" {_why_untested(study)}"
    return Table(
        f"GARCH: each group against the base, {unit.group(garch.base)}",
        ["Group", f"Shift ({unit.symbol})", "t", "Ratio", "t"],
        [*rows, ["Wald test of all: p", *wald]],
        note=note,
        spans=[("Mean", 2), ("Volatility", 2)],
        name="garch",
    )


def _parameters_table(garch: Garch) -> Table:
    core = garch.parameters[: len(CORE_NAMES)]
    rows = [
        ["Estimate", *(number(parameter.estimate, 4) for parameter in core)],
        ["Standard error", *(number(parameter.standard_error, 4) for parameter in core)],
    ]
    return Table(
        "GARCH: the other parameters, for returns in percent",
        ["", *(parameter.name for parameter in core)],
        rows,
        note=f"The log-likelihood is {number(garch.log_likelihood, 1)}.",
        name="garch_parameters",
    )


def _frames(study: Study) -> Tables:
    garch = study.garch
    if not garch:
        return {}
    return {
        "garch": lambda: map(flat, garch.groups),
        "garch_parameters": lambda: map(flat, garch.parameters),
    }


SECTION = Section(_blocks, _frames, {"garch": _compute}, brief=_brief)
