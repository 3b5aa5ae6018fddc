"""A study's regressions, moments, GARCH and classical tests."""

import math
from itertools import groupby

from calendar_effects.common.dates import Unit
from calendar_effects.common.text import (
    controlling_for,
    in_words,
    number,
    percent,
    pvalue,
    tail_p,
    whole,
)
from calendar_effects.procedures.study import Study
from calendar_effects.report.blocks import Block, Paragraph, Table
from calendar_effects.report.formatting import (
    STARS,
    about_rows,
    group_columns,
    listed_groups,
    over_t,
    permutation_p,
    shown_groups,
    significant,
    starred,
    statistic_and_p,
)
from calendar_effects.stats.descriptive import MOST_ASSETS_SHOWN
from calendar_effects.stats.garch import CORE_NAMES, FEWEST_CYCLES, Garch
from calendar_effects.stats.records import Classical, Coefficient
from calendar_effects.stats.regression import (
    CLASSICAL_PERMUTATIONS,
    CONTROL,
    GROUP,
    LAG,
    REGRESSOR,
    Joint,
    Term,
    newey_west_lags,
)
from calendar_effects.stats.sentences import in_sentence

# All the pairs of a week of seven days fit in a report.
_MOST_PAIRS, _MOST_PAIRS_ON_SCREEN = 21, 3

_MOST_CONTROLS = 6
_ERROR_HEADINGS = ("Standard error", "t", "p")

DIAGNOSTICS = {
    "adf": ("Augmented Dickey-Fuller", "a unit root"),
    "ljung_box": ("Ljung-Box", "no autocorrelation"),
    "arch_lm": ("ARCH-LM", "no ARCH effect"),
}

_CLASSICAL_TESTS = {
    "anova": ("ANOVA", "means"),
    "hac_regression": ("Newey-West F", "means"),
    "kruskal_wallis": ("Kruskal-Wallis", "ranks"),
    "brown_forsythe": ("Brown-Forsythe", "variances"),
}


# --- The regression on all the groups at once, as a journal prints it, and the tests of pairs.


def joint_blocks(study: Study, full: bool) -> list[Block]:
    if not study.joint:
        return []
    pairs = _pairs_table(study, study.joint, _MOST_PAIRS)
    return [_joint_table(study, study.joint, full), *pairs]


def joint_brief(study: Study) -> list[Block]:
    if not study.joint:
        return []
    was_asked = study.joint.base_was_given or study.joint.rows[-1].kind in (LAG, REGRESSOR)
    table = [_joint_table(study, study.joint, full=False)] if was_asked else []
    return [*table, *_pairs_table(study, study.joint, _MOST_PAIRS_ON_SCREEN)]


def _starred(row: Term | Coefficient, unit: Unit) -> str:
    return starred(unit.scaled(row.coefficient_bp), row.pvalue)


def _estimate(row: Term | Coefficient, unit: Unit) -> list[str]:
    """The estimate, and then the cells under `_ERROR_HEADINGS`."""
    if row.kind in (LAG, REGRESSOR):
        scale = unit.scale if row.kind == REGRESSOR else 1
        size = (row.standard_error_bp or 0) * scale
        digits = max(2, 2 - math.floor(math.log10(size or 1)))
        estimate = starred(number((row.coefficient_bp or 0) * scale, digits), row.pvalue)
        return [estimate, number(size, digits), number(row.t), pvalue(row.pvalue)]
    error = unit.scaled(row.standard_error_bp)
    return [_starred(row, unit), error, number(row.t), pvalue(row.pvalue)]


def _joint_table(study: Study, joint: Joint, full: bool) -> Table:
    unit, raw = study.data.unit, study.models.raw
    listed = {raw.groups[code].name for code in listed_groups(raw, full)}
    hides_controls = not full and sum(term.kind == CONTROL for term in joint.rows) > _MOST_CONTROLS
    rows = [
        [unit.group(term.term), *_estimate(term, unit)]
        for term in joint.rows
        if term.kind != GROUP or term.term in listed
        if term.kind != CONTROL or not hides_controls
    ]
    p = permutation_p(joint.pvalue, joint.relabellings)
    rows += [
        ["F test of the groups", number(joint.f), "", "", p],
        ["R²", number(joint.r_squared, 4), "", "", ""],
        ["N", whole(joint.days), "", "", ""],
    ]
    legend = (
        f"Each group is measured from the base, {unit.group(joint.base)}"
        f"{controlling_for(study.design.held_fixed)}. {STARS}{about_rows(raw, full)}"
    )
    legend += " The controls' dummies are in the full report." * hides_controls
    if joint.rows[-1].kind in (LAG, REGRESSOR):
        legend += (
            " Lags and regressors enter this table alone, and not the answer's test. A lag has no"
            " unit, and a regressor's estimate is for one of its own."
        )
    legend += " The largest control and the constant are absorbed." * (joint.rows[0].kind == GROUP)
    if joint.relabellings:
        legend += (
            f" The p-value of F is from {joint.relabellings:,} permutations. Those of single terms"
            " are from Student's t, and too small in a short sample."
        )
    note = f"{legend} Standard errors are Newey-West, with {joint.hac_lags} lags."
    note += " Unlike the answer, F weighs all returns alike and allows for no other test."
    return Table(
        f"Regression of {in_sentence(raw.title)} on the groups' dummies, in {unit.name}",
        ["Term", "Estimate", *_ERROR_HEADINGS],
        rows,
        note=note,
        legend=legend,
        name="joint",
    )


def _pairs_table(study: Study, joint: Joint, most: int) -> list[Block]:
    """Two groups have one pair, which is the regression's own coefficient."""
    if len(study.pairs) < 2:
        return []
    unit, pairs, legend = study.data.unit, list(study.pairs), ""
    if len(pairs) > most:
        pairs = sorted(pairs, key=lambda pair: -abs(pair.t or 0))[:most]
        legend = f"These pairs have the largest |t|; the CSV tables have all {len(study.pairs):,}."
    rows = [
        {
            "First": unit.group(pair.first),
            "Second": unit.group(pair.second),
            "First minus second": unit.cell(pair.gap_bp),
            "t": number(pair.t),
            "Adjusted p": permutation_p(pair.adjusted_pvalue, joint.relabellings),
        }
        for pair in pairs
    ]
    method = "against each permutation's largest |t|" if joint.relabellings else "by Holm's method"
    found = [row for row, pair in enumerate(pairs) if significant(study, pair.adjusted_pvalue)]
    table = Table.of(
        f"Pairs of groups: mean {in_sentence(study.models.raw.title)}, in {unit.name}",
        rows,
        left=2,
        note=f"The p-values allow for all pairs, {method}. {legend}".strip(),
        bold=[(row, "Adjusted p") for row in found],
        legend=legend,
        name="pairs",
    )
    return [table]


# --- A study's regression, in the form that a journal prints.


def regression_tables(study: Study, full: bool) -> list[Block]:
    """One table of the portfolio, index, spread and segments, and in full one of a few assets."""
    of_assets = [row for row in study.regression if row.kind == "asset"]
    others = [row for row in study.regression if row.kind != "asset"]
    kinds = {row.kind for row in study.regression}
    # The groups' table says all that this would of the portfolio alone.
    if not (kinds & {"index", "spread", "segment"} or (full and kinds - {"portfolio"})):
        return []
    unit, tested = study.data.unit, in_sentence(study.models.raw.title)
    caption = f"difference in mean {tested} from the other {unit.rows}, in {unit.name}"
    blocks: list[Block] = [_regression_table(f"Each portfolio's {caption}", "gaps", others, study)]
    if full and study.data.assets > MOST_ASSETS_SHOWN:
        blocks.append(Paragraph("Each asset's figures are in the Excel, CSV and JSON reports."))
    elif full and of_assets:
        blocks.append(_regression_table(f"Each asset's {caption}", "asset_gaps", of_assets, study))
    return blocks


def spread_table(study: Study) -> list[Block]:
    """The spread alone, a row for each group, which fits a terminal."""
    rows = [row for row in study.regression if row.kind == "spread"]
    if not rows:
        return []
    unit = study.data.unit
    caption = f"{rows[0].series}: difference from the other {unit.rows}, in {unit.name}"
    header = ["Group", "Difference", *_ERROR_HEADINGS, "N"]
    shown = rows[:1] if len(rows) == 2 else rows
    cells = [[unit.group(row.group), *_estimate(row, unit), whole(row.days)] for row in shown]
    return [Table(caption, header, cells, note=STARS)]


def _regression_table(
    caption: str, name: str, coefficients: list[Coefficient], study: Study
) -> Table:
    groups, unit = shown_groups(study.models.raw), study.data.unit
    headings, key = group_columns(study.models.raw, unit, groups)
    by_series = [
        list(rows) for _, rows in groupby(coefficients, lambda row: (row.kind, row.series))
    ]
    if len(groups) == 1:
        header = ["Series", unit.group(study.groups[0].name), *_ERROR_HEADINGS, "N"]
        rows = [
            [first.series, *_estimate(first, unit), whole(first.days)] for first, *_ in by_series
        ]
        form = ""
    else:
        header = ["Series", *headings]
        rows = [
            [some[0].series, *(over_t(_starred(some[k], unit), some[k].t) for k in groups)]
            for some in by_series
        ]
        rows.append(["N", *(whole(study.groups[k].days) for k in groups)])
        form = ", with t in brackets"
    controls = study.design.held_fixed
    fixed = f", and on dummies for {in_words(controls)}" if controls else ""
    note = (
        f"Each figure is from a regression on one group's dummy{fixed}. Standard errors are"
        f" Newey-West, with {newey_west_lags(study.data.days)} lags{form}. {STARS}"
    )
    return Table(caption, header, rows, note=note + key * (len(groups) > 1), name=name)


# --- Moments and diagnostics, for `textbook`.


def moments_blocks(study: Study) -> list[Block]:
    if not study.diagnostics:
        return []
    unit = study.data.unit
    rows = [
        {
            "Group": unit.group(part.name),
            "N": whole(part.days),
            "Mean": unit.cell(part.mean_bp),
            "Volatility": unit.cell(part.volatility_bp, signed=False),
            "Lowest": unit.cell(part.lowest_bp),
            "Highest": unit.cell(part.highest_bp),
            "Skewness": number(part.skewness),
            "Excess kurtosis": number(part.excess_kurtosis),
            "Jarque-Bera": number(part.jarque_bera.statistic, 1),
            "p": tail_p(part.jarque_bera.pvalue),
        }
        for part in study.diagnostics.moments
    ]
    tests = [(words, getattr(study.diagnostics, key)) for key, words in DIAGNOSTICS.items()]
    return [
        Table.of(
            f"{study.models.raw.title}: descriptive statistics, in {unit.name}",
            rows,
            note="Jarque-Bera tests that the returns are normal.",
            name="moments",
        ),
        Table(
            "Tests of the whole series",
            ["Test", "Null hypothesis", "Lags", "Statistic", "p"],
            [
                [*words, whole(test.lags), number(test.statistic, 1), tail_p(test.pvalue)]
                for words, test in tests
            ],
            left=2,
            note="The Dickey-Fuller regression has a constant, and its lags are chosen by AIC.",
            name="diagnostics",
        ),
    ]


# --- GARCH with dummies in the mean and in volatility, for `textbook`.


def _why_absent(study: Study) -> list[Block]:
    return [Paragraph(note.message) for note in study.notes if note.code == "garch_left_out"]


def _why_untested(study: Study) -> str:
    return (
        f"GARCH has no tests here: with under {FEWEST_CYCLES} blocks (each a {study.design.cycle}),"
        " chance too often passes for a difference."
    )


def garch_brief(study: Study) -> list[Block]:
    if not study.garch:
        return _why_absent(study)
    if study.garch.mean_pvalue is None:
        return [Paragraph(_why_untested(study))]
    row = ["p", pvalue(study.garch.mean_pvalue), pvalue(study.garch.volatility_pvalue)]
    return [Table("GARCH: Wald tests that the groups are alike", ["", "Mean", "Volatility"], [row])]


def garch_blocks(study: Study) -> list[Block]:
    garch = study.garch
    if garch:
        return [_groups_table(study, garch), _parameters_table(garch)]
    return _why_absent(study)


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
        f" scales the shock{controlling_for(fixed)}. Standard errors"
        " are robust. With skewed returns, a shift is more the median's than the mean's."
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


# --- The tests of one series that a referee expects.


def classical_blocks(study: Study) -> list[Block]:
    if not study.classical:
        return []
    first = study.classical[0]
    columns = ["Statistic", "p", "Actual size"]
    rows = [
        [*words, *(cell for series in study.classical for cell in _cells(series, test))]
        for test, words in _CLASSICAL_TESTS.items()
        if getattr(first, test)
    ]
    note = (
        f"All but the Newey-West F, with {first.hac_lags} lags, assume independent"
        f" {study.data.unit.rows}. None is adjusted for the others, or controls for anything."
    )
    if first.false_alarm_rates:
        note += (
            " The actual size is the share of"
            f" {min(study.settings.permutations, CLASSICAL_PERMUTATIONS)} permutations that the"
            " test rejects. Where that is well above the level, do not trust its p-value."
        )
    table = Table(
        "Tests of one series at a time",
        ["Test", "Compares", *columns * len(study.classical)],
        rows,
        left=2,
        note=note,
        spans=[(series.series, len(columns)) for series in study.classical],
        name="classical",
    )
    return [table]


def _cells(series: Classical, test: str) -> list[str]:
    rate = getattr(series.false_alarm_rates, test, None)
    return [*statistic_and_p(getattr(series, test)), percent(rate, 0)]
