"""The table of a scan's cells, with its legend."""

from collections.abc import Callable, Sequence

from calendar_effects.common.formatting import NOTHING, bounded, in_words, number, percent
from calendar_effects.design.statistics import CROSS_SECTION, MEAN, QUESTIONS, VOLATILITY
from calendar_effects.inference.records import Answer
from calendar_effects.procedures.scan.claims import Claim, claims, has_one_window, withheld_claims
from calendar_effects.procedures.scan.names import adjusted_p, series_name, window_name
from calendar_effects.procedures.scan.result import Cell, Scan
from calendar_effects.procedures.scan.summary import SUBJECTS
from calendar_effects.report.document import Table

_FINDING = "Finding"


def cells_table(scan: Scan, cells: Sequence[Cell], caption: str, brief: bool = False) -> Table:
    """A row for each of these tested cells. A `brief` table leaves out the sample and the raw p."""
    alpha = scan.settings.alpha
    labels: dict[str, Callable[[Cell], str]] = {}
    if len({cell.market for cell in scan.cells}) > 1:
        labels["Market"] = lambda cell: cell.market
    labels["Effect"] = series_name
    if not has_one_window(scan.cells):
        labels["Window"] = lambda cell: window_name([cell])
    columns = {name: [label(cell) for cell in cells] for name, label in labels.items()}
    if not brief:
        if len({cell.assets for cell in cells}) > 1:
            columns["Assets"] = [f"{cell.assets:,}" for cell in cells]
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
        columns[_FINDING] = [text or NOTHING for text in findings]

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
    return Table(caption, header, rows, len(labels), note, strong, legend=legend, name="tests")


def _answer(cell: Cell, question: str) -> Answer | None:
    """The answer to a question that was tested."""
    if cell.answers is None or question not in QUESTIONS or cell.answers[question].pvalue is None:
        return None
    return cell.answers[question]


def _claim(cell: Cell, question: str, alpha: float) -> Claim | None:
    return next((claim for claim in claims(cell, alpha) if claim.subject == question), None)


def _question_text(cell: Cell, question: str, alpha: float, with_unit: bool) -> str:
    answer, claim, unit = _answer(cell, question), _claim(cell, question, alpha), cell.unit
    figure = unit.amount if with_unit else unit.cell
    if answer is None:
        return "not tested"
    if any(withheld.subject == question for withheld in withheld_claims(cell)):
        return "inconclusive"
    if claim is None:
        has_bound = answer.bound_bp is not None
        return f"within ±{figure(answer.bound_bp, signed=False)}" if has_bound else NOTHING
    remarks = ["alone"] if claim.alone else []
    if not answer.plain_shows and question == MEAN:
        remarks.append(f"weighted {unit.cell(answer.weighted_gap_bp)}")
    if question == VOLATILITY and not answer.plain_shows:
        remarks.append(f"rank {number(answer.rank, 1)}")
    if question == VOLATILITY and answer.measure not in (VOLATILITY, None):
        remarks.append(str(answer.measure))  # An earlier release may have stored another.
    amount = "" if answer.size_bp is None else f" {figure(answer.size_bp)}"
    return unit.group(claim.group) + amount + (f"\n({', '.join(remarks)})" if remarks else "")


def _findings_text(cell: Cell, alpha: float) -> str:
    """The claims that answer no tested question, as with the statistics of release 0.1."""
    if cell.inconclusive and not withheld_claims(cell):
        return "inconclusive"
    return "; ".join(
        f"{cell.unit.group(claim.group)}: {SUBJECTS[claim.subject].removeprefix('the ')}"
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
        for answer in [_answer(cell, question)]
        if answer and question not in {claim.subject for claim in withheld_claims(cell)}
    ]
    named = {question for question, _, claim in entries if claim}
    hidden = {question for question, answer, claim in entries if claim and not answer.plain_shows}
    bounds = [answer.bound_bp for _, answer, claim in entries if not claim]
    has_bound = any(bound is not None for bound in bounds)
    whose = "the median asset's" if any(cell.assets != 1 for cell in cells) else "its"
    meanings = (
        (MEAN in named, f"Mean: the gap, a group's mean less that of the other {rows}."),
        (MEAN in hidden, f"Weighted: the same with calm {rows} weighing more, as in the test."),
        (
            CROSS_SECTION in named,
            "Cross-section: the held-out spread, the best fifth of the assets less the worst.",
        ),
        (
            VOLATILITY in named,
            f"Volatility: {whose} standard deviation in the group less that of the other {rows}.",
        ),
        (VOLATILITY in hidden, "Rank: the average percentile of its moves; 50 is no effect."),
        (
            any(claim and claim.alone for _, _, claim in entries),
            "Alone: significant only without adjustment.",
        ),
        (
            has_bound,
            f"Within ±: no evidence, and no group's true mean is further from that of the other"
            f" {rows} ({percent(1 - alpha)} confidence).",
        ),
        (None in bounds, "A dash: no evidence."),
        (bool(named) or has_bound, f"Figures are in {in_words([u.name for u in units])}."),
    )
    return " ".join(text for applies, text in meanings if applies)
