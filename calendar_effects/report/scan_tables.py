"""The tables of a scan: a row for each market, period or portfolio."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized

from calendar_effects.common.dates import WEEKDAYS
from calendar_effects.common.text import (
    NOTHING,
    bounded,
    capitalised,
    controlling_for,
    in_words,
    number,
    signed_number,
    whole,
    year_span,
)
from calendar_effects.procedures.scan_result import (
    SINGLE_ASSET,
    TYPICAL_RETURN,
    Cell,
    Claim,
    ModTest,
    Scan,
    adjusted_p,
    by_series,
    cell_answers,
    change_is_at_floor,
    claims,
    effect_name,
    grouped,
    has_one_window,
    series_name,
    slope_figure,
    tested_name,
    window_name,
    withheld_claims,
)
from calendar_effects.report.blocks import FrameRow, Table, Tables, flat, flat_rows
from calendar_effects.report.formatting import (
    MOST_COLUMNS,
    STARS,
    asymptotic_p,
    headings_for,
    over_t,
    permutation_p,
    starred,
)
from calendar_effects.report.study_tables import group_rows
from calendar_effects.sample.sample import RAW
from calendar_effects.sample.sorts import SLOPE
from calendar_effects.sample.spec import CROSS_SECTION, MEAN, QUESTIONS, VOLATILITY
from calendar_effects.stats.records import Answer
from calendar_effects.stats.regression import t_pvalue

MOST_UNRANKED = 40
_MOST_REASONS = 2
_FOUND_IN = {
    MEAN: "mean",
    CROSS_SECTION: "cross-section",
    VOLATILITY: "volatility",
    TYPICAL_RETURN: "ranks",
    SINGLE_ASSET: "one asset",
}
_FINDINGS = {
    TYPICAL_RETURN: "typical return",
    SINGLE_ASSET: "one asset's typical return",
    VOLATILITY: "volatility",
}

_NAMES_A_CELL = ("market", "start", "end", "effect", "model")
_OF_AN_ANSWER = ("pvalue", "adjusted_pvalue", "group", "size_bp")
_NO_PLAIN_COLUMN = (
    "members", "findings", "groups", "notes", "answers", "fired", "held_fixed", "effect_title",
    "model_title", "may_show_ex_dates", "means", "gaps", "spells", "mod", "ca_mod",
)  # fmt: skip
_LAST_COLUMNS = (
    "frequency", "dividends", "portfolio", "dividend_yield", "inconclusive", "portfolio_assets",
    "weights", "subsample",
)  # fmt: skip


# --- The main table: each group's mean, the difference, and the test.


def ranked(cells: Sequence[Cell], most: int | None) -> list[Cell]:
    """The cells as they come or, of many, the strongest first, and no more than `most`."""
    if len(cells) <= MOST_UNRANKED:
        return list(cells)

    def weakness(cell: Cell) -> tuple[float, float]:
        return cell.pvalue or 2, -max((abs(gap.t or 0) for gap in cell.gaps), default=0)

    return sorted(cells, key=weakness)[:most]


def means_tables(scan: Scan, most: int | None) -> list[Table]:
    """A table for each effect and model, and for each frequency if the rows have two."""
    cells = [cell for series in by_series(scan.cells) for cell in series]
    pools = grouped(scan.pooled, "effect", "model", "frequency")
    tables = []
    for key, own in grouped(cells, "effect", "model").items():
        usable = grouped([cell for cell in own if cell.means and not cell.error], "frequency")
        for frequency in usable:
            rows = [cell for cell in own if cell.error or cell.frequency == frequency]
            tables.append(_means_table(scan, rows, pools.get((*key, frequency), []), most))
    return tables


def _row_heading(scan: Scan) -> str:
    return capitalised(scan.by or "market")


def _is_slope(scan: Scan, market: str) -> bool:
    return bool(scan.sorting and scan.sorting.coefficient(market) == SLOPE)


def _strongest_of(shown: Sized, every: Sized) -> str:
    """What a caption must add if rows are left out."""
    return f"; the {len(shown)} strongest of {len(every):,} rows" * (len(shown) < len(every))


def _labeller(scan: Scan) -> Callable[[Cell], dict[str, str]]:
    """What names a row: its market, its sample period, or both."""
    is_one_market = len(grouped(scan.cells, "market")) == 1
    # Rows of one sample period may still begin or end in different years.
    years = {year_span(c.first_day, c.last_day) for c in scan.cells if c.first_day and c.last_day}
    is_one_period = has_one_window(scan.cells) and len(years) == 1

    def labels(cell: Cell) -> dict[str, str]:
        period = {"Period": window_name([cell])}
        if is_one_market:
            return {"Period": cell.market} if cell.is_pool else period
        market = {_row_heading(scan): cell.market}
        return market if is_one_period else market | period

    return labels


def _means_table(scan: Scan, cells: list[Cell], pools: list[Cell], most: int | None) -> Table:
    shown = cells if scan.sorting else ranked(cells, most)
    first = next(cell for cell in cells if not cell.error)
    unit, every, labels = first.unit, [*shown, *pools], _labeller(scan)
    groups = list(dict.fromkeys(g.name for cell in every if cell.means for g in cell.means.groups))
    if set(groups) <= set(WEEKDAYS):
        groups.sort(key=WEEKDAYS.index)
    # Of very many groups only the tests are shown, and the table `groups` has their means.
    columns = groups if len(groups) <= MOST_COLUMNS else []
    headings, key = headings_for([unit.group(name) for name in columns])
    if set(columns) <= set(WEEKDAYS):
        headings = [name[:3] for name in headings]
    own = dict(zip(columns, headings, strict=True))
    rows = [labels(cell) | _figures(scan, cell, own) for cell in every]
    if scan.settings.statistics == (MEAN,) and not any(cell.inconclusive for cell in every):
        rows = [row | {"Found in": NOTHING} for row in rows]
    bold = [
        (r, "Adjusted p" if c.adjusted_pvalue else "p") for r, c in enumerate(every) if c.reject
    ]
    what = "alphas" if first.model != RAW else f"mean {tested_name(first)}"
    caption = f"{effect_name(first)} effect: {what} in {unit.name}, with t-statistics"
    caption += _strongest_of(shown, cells)
    legend = _means_legend(scan, first, rows, pools) + key
    failed = [cell for cell in cells if cell.error]
    for cell in failed[:_MOST_REASONS]:
        legend += f" Not tested, {' '.join(labels(cell).values())}: {cell.error}"
    if len(failed) > _MOST_REASONS:
        legend += f" The CSV and Excel files say why {len(failed) - _MOST_REASONS:,} more were not."
    note = f"{legend} The t-statistics are Newey-West. {STARS} Bold is significant, and decides."
    name = f"means_{first.effect}" + "_residuals" * (first.model != RAW)
    left = len(labels(first))
    return Table.of(caption, rows, bold, left=left, note=note, legend=legend, name=name)


def _figures(scan: Scan, cell: Cell, headings: dict[str, str]) -> dict[str, str]:
    means, unit, is_slope = cell.means, cell.unit, _is_slope(scan, cell.market)
    if cell.error or means is None:
        return {"N": "not tested"}

    def with_t(value_bp: float | None, t: float | None) -> str:
        p = None if t is None else float(t_pvalue(t, (cell.days or 0) - len(means.groups)))
        figure = slope_figure(value_bp, cell) if is_slope else unit.cell(value_bp)
        return over_t(starred(figure, p), t)

    row = {"N": whole(cell.days)}
    if scan.sorting:
        row["All"] = with_t(means.mean_bp, means.t)
    by_name = {group.name: with_t(group.mean_bp, group.t) for group in means.groups}
    # A group may be named like another column.
    row |= {f"{heading} ": by_name.get(name, "") for name, heading in headings.items()}
    if len(means.groups) == 2:
        row["Difference"] = with_t(means.gap_bp, means.gap_t)
        row |= _period_figures(cell) if cell.model == RAW and not scan.sorting else {}
    row["p"] = bounded(cell.pvalue, cell.at_floor)
    row["Adjusted p"] = adjusted_p(cell)
    found = [
        _FOUND_IN[claim.subject] for claim in claims(cell, scan.settings.alpha) if not claim.alone
    ]
    if cell.reject and not found:
        found = ["unclear"]
    row["Found in"] = "inconclusive" if cell.inconclusive else ", ".join(found) or NOTHING
    return row


def _period_figures(cell: Cell) -> dict[str, str]:
    """The first group's return over a whole period, if it has any, and how often that is a gain."""
    group = cell.groups[0]
    spell = next((spell for spell in cell.spells if spell.name == group.name), None)
    if spell is None or spell.up_share is None or spell.count == group.days:
        return {"% positive": number(100 * group.up_share, 0)}
    return {
        "Period return (%)": signed_number(spell.mean_percent),
        "% positive": number(100 * spell.up_share, 0),
    }


def _means_legend(scan: Scan, first: Cell, rows: list[dict[str, str]], pools: list[Cell]) -> str:
    """Explains what these rows show, and nothing else."""
    shown = {name for row in rows for name, cell in row.items() if cell != NOTHING}
    counted_in = "periods" if "Period return (%)" in shown else first.unit.rows
    is_of_means = scan.settings.statistics == (MEAN,)
    sentences = {
        f"Difference: the first group minus the second"
        f"{controlling_for(first.held_fixed)}.": "Difference" in shown,
        "Period return: its compounded return, on average.": "Period return (%)" in shown,
        f"% positive: of its {counted_in}.": "% positive" in shown,
        "Slope, Intercept: of each row's regression of the assets' returns on the signal (Fama and"
        " MacBeth), for one unit of it.": bool(
            scan.sorting and scan.sorting.coefficient(scan.cells[-1].market)
        ),
        "A mean residual is the alpha minus that of all the groups.": first.model != RAW,
        "p: the permutation test of the mean.": is_of_means,
        "p: the overall permutation test, which looks beyond the mean.": not is_of_means,
        "The pooled row tests the mean, and is not adjusted.": bool(pools),
        "It is value-weighted.": bool(pools) and pools[0].weights != first.weights,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def mod_table(scan: Scan, most: int | None) -> list[Table]:
    """MOD and CA-MOD in each row that is a panel."""
    cells = [cell for series in by_series(scan.cells) for cell in series if cell.mod or cell.ca_mod]
    if not cells:
        return []
    is_mixed, shown = len(grouped(cells, "effect", "model")) > 1, ranked(cells, most)
    labels = _labeller(scan)

    def figures(cell: Cell, test: ModTest | None, name: str) -> list[str]:
        if test is None:
            return [NOTHING] * 3
        asymptotic = asymptotic_p(name, test.asymptotic_pvalue, test.pvalue, scan.settings.alpha)
        return [
            number(test.statistic),
            asymptotic,
            permutation_p(test.pvalue, cell.permutations or 0),
        ]

    def names(cell: Cell) -> dict[str, str]:
        return ({"Effect": series_name(cell)} if is_mixed else {}) | labels(cell)

    rows = [
        [
            *names(c).values(),
            whole(c.assets),
            *figures(c, c.mod, "mod"),
            *figures(c, c.ca_mod, "ca_mod"),
        ]
        for c in shown
    ]
    legend = (
        "No p-value here is adjusted. The asymptotic one is the MOD paper's, and is not valid where"
        " it rejects and permutation does not."
    )
    note = legend
    if any(cell.model != RAW for cell in cells):
        note += " On residuals the paper fits each group, and the permutation test all at once."
    caption = f"MOD and CA-MOD{_strongest_of(shown, cells)}"
    header = [*names(cells[0]), "Assets", *["Statistic", "Asymptotic p", "Permutation p"] * 2]
    spans = [("", 1), ("MOD", 3), ("CA-MOD", 3)]
    return [Table(caption, header, rows, len(names(cells[0])), note, (), spans, legend, name="mod")]


def changes_table(scan: Scan, most: int | None) -> list[Table]:
    """The tests of a change, if they are several. The answer has all of a lone one."""
    if len(scan.changes) < 2:
        return []
    is_one_market, alpha = len(grouped(scan.cells, "market")) == 1, scan.settings.alpha
    names = {(cell.effect, cell.model): series_name(cell) for cell in scan.cells}
    is_mixed = len(names) > 1
    # The whole span may be tested where no sample period is.
    own = {cell.market: cell for cell in sorted(scan.cells, key=lambda cell: not cell.error)}
    shown, rows = sorted(scan.changes, key=lambda change: change.pvalue)[:most], []
    for change in shown:
        at_floor = change_is_at_floor(change, scan)
        row = {} if is_one_market else {_row_heading(scan): change.market}
        row |= {"Effect": names[change.effect, change.model]} if is_mixed else {}
        row["p"] = bounded(change.pvalue, at_floor)
        row["Adjusted p"] = bounded(change.adjusted_pvalue, at_floor and change.adjusted_pvalue < 1)
        if change.adjusted_pvalue <= alpha:
            cell = own[change.market]
            unit, is_slope = cell.unit, cell.means and _is_slope(scan, cell.market)
            row |= {"Group": unit.group(change.group), "Clearest split": unit.date(change.date)}
            for side, value_bp in (("Before", change.before_bp), ("After", change.after_bp)):
                row[side] = slope_figure(value_bp, cell) if is_slope else unit.amount(value_bp)
        rows.append(row)
    caption = "Tests of a change in the difference in the mean, over all the sample periods"
    caption += _strongest_of(shown, scan.changes)
    note = (
        "A difference is a group's mean minus that of the rest. Each p allows for every group and"
        " date, and the adjusted p also for all these tests, by Holm's method. Without evidence of"
        " a change the clearest split is noise, and is not shown."
    )
    bold = [(r, "Adjusted p") for r, change in enumerate(shown) if change.adjusted_pvalue <= alpha]
    left = is_mixed + (not is_one_market)
    return [Table.of(caption, rows, bold, left=left, note=note, name="changes")]


# --- What each test found, question by question.


def cells_table(scan: Scan, cells: Sequence[Cell]) -> Table:
    alpha = scan.settings.alpha
    labels: dict[str, Callable[[Cell], str]] = {}
    if len({cell.market for cell in scan.cells}) > 1:
        labels[_row_heading(scan)] = lambda cell: cell.market
    labels["Effect"] = series_name
    if not has_one_window(scan.cells):
        labels["Period"] = lambda cell: window_name([cell])
    columns = {name: [label(cell) for cell in cells] for name, label in labels.items()}
    columns["Unadjusted p"] = [bounded(cell.pvalue, cell.at_floor) for cell in cells]
    columns["Adjusted p"] = [adjusted_p(cell) for cell in cells]
    # Daily and monthly markets side by side need the unit in each cell.
    mixed = len({cell.unit for cell in cells}) > 1
    symbol = "" if mixed else f" ({cells[0].unit.symbol})"
    titles = {key: question.title + symbol for key, question in QUESTIONS.items()}
    for key, title in titles.items():
        if any(_answer(cell, key) for cell in cells):
            columns[title] = [_question_text(cell, key, alpha, mixed) for cell in cells]
    findings = [_findings_text(cell, alpha) for cell in cells]
    if any(findings):
        columns["Finding"] = [text or NOTHING for text in findings]

    header = list(columns)
    strong = [
        (row, header.index(title))
        for row, cell in enumerate(cells)
        if cell.reject
        for title in ("Adjusted p", *(titles[question] for question in cell.fired))
    ]
    rows = list(zip(*columns.values(), strict=True))
    legend = _legend(cells, alpha)
    note = f"{legend} Bold survives the adjustment for all the tests."
    caption = "What each test found"
    return Table(caption, header, rows, len(labels), note, strong, legend=legend, name="tests")


def _answer(cell: Cell, question: str) -> Answer | None:
    """The answer to a question that was tested."""
    answer = cell_answers(cell)[question] if question in QUESTIONS else None
    return answer if answer and answer.pvalue is not None else None


def _claim(cell: Cell, question: str, alpha: float) -> Claim | None:
    return next((claim for claim in claims(cell, alpha) if claim.subject == question), None)


def _is_withheld(cell: Cell, question: str) -> bool:
    return any(claim.subject == question for claim in withheld_claims(cell))


def _question_text(cell: Cell, question: str, alpha: float, with_unit: bool) -> str:
    answer, claim, unit = _answer(cell, question), _claim(cell, question, alpha), cell.unit
    figure = unit.amount if with_unit else unit.cell
    if answer is None:
        return "not tested"
    if _is_withheld(cell, question):
        return "inconclusive"
    if claim is None:
        return NOTHING
    remarks = ["unadjusted"] if claim.alone else []
    if not answer.plain_shows and question == MEAN:
        remarks.append(f"weighted {unit.cell(answer.weighted_gap_bp)}")
    if question == VOLATILITY and not answer.plain_shows:
        remarks.append(f"rank {number(answer.rank, 1)}")
    if question == VOLATILITY and answer.measure not in (VOLATILITY, None):
        remarks.append(str(answer.measure))
    amount = "" if answer.size_bp is None else f" {figure(answer.size_bp)}"
    return unit.group(claim.group) + amount + (f"\n({', '.join(remarks)})" if remarks else "")


def _findings_text(cell: Cell, alpha: float) -> str:
    """The claims that answer no tested question, as where `statistics` leaves out the mean."""
    if cell.inconclusive and not withheld_claims(cell):
        return "inconclusive"
    return "; ".join(
        f"{cell.unit.group(claim.group)}: {_FINDINGS[claim.subject]}"
        f" {'higher' if claim.higher else 'lower'}"
        for claim in claims(cell, alpha)
        if not _answer(cell, claim.subject)
    )


def _legend(cells: Sequence[Cell], alpha: float) -> str:
    """Explains what these rows show, and nothing else."""
    units = list(dict.fromkeys(cell.unit for cell in cells))
    rows = " or ".join(unit.rows for unit in units)
    entries = [
        (question, answer, _claim(cell, question, alpha))
        for cell in cells
        for question in QUESTIONS
        if (answer := _answer(cell, question)) and not _is_withheld(cell, question)
    ]
    named = {question for question, _, claim in entries if claim}
    hidden = {question for question, answer, claim in entries if claim and not answer.plain_shows}
    by_rank = VOLATILITY in hidden
    is_any_alone = any(claim and claim.alone for _, _, claim in entries)
    whose = "the median asset's" if any(cell.assets != 1 for cell in cells) else "its"
    sentences = {
        f"Mean: a group's mean minus that of the other {rows}.": MEAN in named,
        f"Weighted: the same with less weight on volatile {rows}, as in the test.": MEAN in hidden,
        "Cross-section: the out-of-sample top-minus-bottom quintile.": CROSS_SECTION in named,
        f"Volatility: {whose} standard deviation in the group minus that of the other"
        f" {rows}.": VOLATILITY in named,
        "Rank: the average percentile of its absolute returns; 50 is no effect.": by_rank,
        "Unadjusted: significant only without adjustment.": is_any_alone,
        "A dash: no evidence.": any(claim is None for _, _, claim in entries),
        f"Figures are in {in_words([u.name for u in units])}.": bool(named),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


# --- A scan's tables of numbers.


def _cell_row(cell: Cell) -> FrameRow:
    row = flat(cell, without=(*_NO_PLAIN_COLUMN, *_LAST_COLUMNS))
    row |= {"fired": " ".join(cell.fired), "held_fixed": "; ".join(cell.held_fixed)}
    answers = cell_answers(cell)
    for question, answer in answers.items():
        row |= {f"{question}_{field}": getattr(answer, field) for field in _OF_AN_ANSWER}
    row["mean_bound_bp"] = answers.mean.bound_bp
    row["mean_weighted_gap_bp"] = answers.mean.weighted_gap_bp
    row["volatility_rank"] = answers.volatility.rank
    row |= {field: getattr(cell, field) for field in _LAST_COLUMNS}
    if cell.means:
        row |= flat(cell.means, without=["groups"])
        for group in cell.means.groups:
            row |= {f"{group.name} (bp)": group.mean_bp, f"{group.name} (t)": group.t}
    for name, test in (("mod", cell.mod), ("ca_mod", cell.ca_mod)):
        row |= flat(test, prefix=f"{name}_") if test else {}
    return row


def scan_tables(scan: Scan) -> Tables:
    def by_cell(rows: Callable[[Cell], Iterable[FrameRow]]) -> Iterator[FrameRow]:
        for cell in scan.cells:
            names = {key: getattr(cell, key) for key in _NAMES_A_CELL}
            yield from (names | row for row in rows(cell))

    has_spells = any(cell.spells for cell in scan.cells)
    return {
        "cells": map(_cell_row, scan.cells),
        "groups": by_cell(
            lambda c: group_rows(c.groups, c.means if c.model == RAW else None, c.gaps)
        ),
        "spell_groups": by_cell(lambda cell: map(flat, cell.spells)) if has_spells else None,
        "pooled": map(_cell_row, scan.pooled) if scan.pooled else None,
        "lag_slopes": flat_rows(scan.lag_slopes),
        "changes": flat_rows(scan.changes),
    }
