"""A scan in words: where each effect appears and fades, and what limits the scan."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import ceil

from calendar_effects import wording
from calendar_effects.notes import Note, counted
from calendar_effects.results.scan import Cell
from calendar_effects.settings import STATISTICS


def in_words(cells: Sequence[Cell], titles: Mapping[str, str]) -> tuple[str, ...]:
    series: dict[tuple[str, str, str], list[Cell]] = {}
    for cell in cells:
        series.setdefault((cell.market, cell.effect, cell.model), []).append(cell)
    several = len({cell.market for cell in cells}) > 1
    lines = []
    for (market, effect, model), part in series.items():
        title = titles[effect][0].upper() + titles[effect][1:]
        where = (f" in {market}" if several else "") + ("" if model == "raw" else ", on residuals")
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
    return wording.in_words([wording.window_years(*span) for span in spans])


def _story(cells: list[Cell]) -> str:
    tested = [cell for cell in cells if cell.error is None]
    if not tested:
        return f"not tested. {cells[0].error}"
    found = [cell for cell in tested if cell.reject]
    if not found:
        smallest = min(cell.adjusted_pvalue or 1 for cell in tested)
        return (
            f"no evidence in {counted(len(tested), 'window')} (smallest adjusted p ="
            f" {wording.pvalue(smallest)})."
        )

    kinds = Counter(words for cell in found for words in wording.main_findings(cell.findings))
    commonest = wording.in_words(
        [f"{words} ({count})" if len(found) > 1 else words for words, count in kinds.most_common(2)]
    )
    text = f"found in {len(found)} of {counted(len(tested), 'window')}, {_years(found)}"
    repeated = max(kinds.values(), default=0) > 1
    text += f", {'most often ' if repeated else ''}with {commonest}." if kinds else "."
    later = tested[tested.index(found[-1]) + 1 :]
    if later:
        return f"{text} Then it fades from view: no evidence in {_years(later)}."
    return f"{text} It still shows in the last window." if len(tested) > 1 else text


def notes(cells: Sequence[Cell], permutations: int, alpha: float, adjust: str) -> list[Note]:
    def place(cell: Cell) -> str:
        return f"{cell.market} {wording.window_years(cell.start, cell.end)}"

    failed = [
        f"{place(c)} {c.effect}{'' if c.model == 'raw' else ' residuals'}: {c.error}"
        for c in cells
        if c.error
    ]
    found = []
    if failed:
        message = f"{counted(len(failed), 'cell')} could not be tested. The first is {failed[0]}"
        found.append(Note("failed_cells", message, True, tuple(failed)))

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
                f"{where}{more}: {first.message}",
                any(n.warning for n in cases.values()),
                details,
            )
        )

    tests = len(cells) - len(failed)
    needed = ceil(STATISTICS * tests / alpha)
    if permutations + 1 < needed:
        who = "a lone cell" if adjust == "fdr" else "a cell"
        certain = "cannot" if permutations + 1 < tests / alpha else "might not"
        message = (
            f"With {permutations:,} relabellings and {counted(tests, 'test')}, {who} {certain} be"
            " significant after adjustment, however strong its effect. Give --permutations"
            f" {needed} or more."
        )
        found.append(Note("few_permutations", message, warning=True))
    return found
