"""A scan in words: where each effect appears and fades, and what limits the scan."""

from collections import Counter
from collections.abc import Mapping, Sequence

from calendar_effects.common.formatting import capitalised, counted, in_words, pvalue, year_span
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.design.sample import RAW
from calendar_effects.design.spec import Settings
from calendar_effects.design.statistics import CROSS_SECTION, MEAN, QUESTIONS, VOLATILITY
from calendar_effects.effects.definition import phrases_of
from calendar_effects.inference.engine import relabellings_needed
from calendar_effects.procedures.scan.result import Cell

_SUBJECTS = {MEAN: "The mean", CROSS_SECTION: "The cross-section", VOLATILITY: "Volatility"}


def summary_lines(
    cells: Sequence[Cell], titles: Mapping[str, str], questions: Sequence[str]
) -> tuple[str, ...]:
    series: dict[tuple[str, str, str], list[Cell]] = {}
    for cell in cells:
        series.setdefault((cell.market, cell.effect, cell.model), []).append(cell)
    several = len({cell.market for cell in cells}) > 1
    lines = []
    for (market, effect, model), part in series.items():
        title = capitalised(titles[effect])
        where = (f" in {market}" if several else "") + ("" if model == "raw" else ", on residuals")
        if questions:
            where += f", asking only about {in_words([_SUBJECTS[q].lower() for q in questions])}"
        held_fixed = {cell.held_fixed for cell in part if cell.error is None}
        if len(held_fixed) == 1 and (names := held_fixed.pop()):
            where += f", with {in_words(names)} held fixed"
        lines.append(f"{title} effect{where}: {_story(part)}")
    return tuple(lines)


def _years(cells: list[Cell]) -> str:
    """The years that were really tested, joined only where none lies between."""
    spans: list[list[str]] = []
    for cell in cells:
        first, last = cell.first_day or cell.start, cell.last_day or cell.end
        if spans and int(first[:4]) <= int(spans[-1][1][:4]) + 1:
            spans[-1][1] = last
        else:
            spans.append([first, last])
    return in_words([year_span(*span) for span in spans])


def _question_story(question: str, cells: list[Cell]) -> str:
    """When one question fired, and its commonest answer if any recurs."""
    if not cells:
        return ""
    phrases = phrases_of(cells[0].effect)
    answers = [cell.answers[question] for cell in cells if cell.answers]
    [((higher, group), count)] = Counter((a.higher, a.group) for a in answers).most_common(1)
    how = {True: "higher ", False: "lower ", None: ""}[higher] + phrases.when(group or "")
    subject = _SUBJECTS[question]
    if count == len(cells):
        return f" {subject} {'differs' if higher is None else 'is'} {how} in {_years(cells)}."
    commonest = f", most often {how} ({counted(count, 'window')})" if count > 1 else ""
    return f" {subject} differs in {_years(cells)}{commonest}."


def _story(cells: list[Cell]) -> str:
    tested = [cell for cell in cells if cell.error is None]
    if not tested:
        return f"not tested. {cells[0].error}"
    found = [cell for cell in tested if cell.reject]
    if not found:
        smallest = min(cell.adjusted_pvalue or 1 for cell in tested)
        return (
            f"no evidence in {counted(len(tested), 'window')} (smallest adjusted p ="
            f" {pvalue(smallest)})."
        )

    text = f"found in {len(found)} of {counted(len(tested), 'window')}, {_years(found)}."
    for question in QUESTIONS:
        text += _question_story(question, [cell for cell in found if question in cell.fired])
    if unexplained := [cell for cell in found if not cell.fired]:
        text += f" In {_years(unexplained)} the days differ in some way, but no question says how."
    later = tested[tested.index(found[-1]) + 1 :]
    if later:
        return f"{text} Then it fades from view: no evidence in {_years(later)}."
    return f"{text} It still shows in the last window." if len(tested) > 1 else text


def scan_notes(cells: Sequence[Cell], settings: Settings, adjust: str) -> list[Note]:
    """Failures, the cells' own notes, and whether the most relabellings given were enough."""
    permutations, alpha = settings.permutations, settings.alpha

    def place(cell: Cell) -> str:
        return f"{cell.market} {year_span(cell.start, cell.end)}"

    failed = [
        Message(
            "{place} {effect}{model}: {error}",
            place=place(cell),
            effect=cell.effect,
            model="" if cell.model == RAW else " residuals",
            error=cell.error,
        )
        for cell in cells
        if cell.error
    ]
    found = []
    if failed:
        opening = f"{counted(len(failed), 'cell')} could not be tested. The first is "
        found.append(Note("failed_cells", Message.joined(opening, failed[0]), True, tuple(failed)))

    by_code: dict[str, dict[str, Note]] = {}
    for cell in cells:
        for note in cell.notes:
            by_code.setdefault(note.code, {}).setdefault(place(cell), note)
    for code, cases in by_code.items():
        where, first = next(iter(cases.items()))
        more = (
            f" and {counted(len(cases) - 1, 'more window')}; for the first"
            if len(cases) > 1
            else ""
        )
        details = tuple(f"{where}: {note.message}" for where, note in cases.items())
        found.append(
            Note(
                code,
                Message.joined(f"{where}{more}: ", first.text),
                any(n.warning for n in cases.values()),
                details,
            )
        )

    tests = len(cells) - len(failed)
    needed = relabellings_needed(settings, tests)
    if permutations + 1 < needed:
        who = "a lone cell" if adjust == "fdr" else "a cell"
        certain = "cannot" if permutations + 1 < tests / alpha else "might not"
        message = Message(
            "With {permutations:,} relabellings and {tests}, {who} {certain} be significant after"
            " adjustment, however strong its effect. Give {more} or more.",
            permutations=permutations,
            tests=counted(tests, "test"),
            who=who,
            certain=certain,
            more=Flag("permutations", needed),
        )
        found.append(Note("few_permutations", message, warning=True))
    return found
