"""The report of a simulation: our rejection rates beside the paper's."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from calendar_effects.common.text import (
    capitalised,
    counted,
    framed,
    number,
    percent,
    whole,
)
from calendar_effects.procedures.simulate import SimulatedCell, Simulation
from calendar_effects.report import passages
from calendar_effects.report.axes import (
    GREY,
    MARKERS,
    colour,
)
from calendar_effects.report.blocks import (
    Block,
    Compound,
    Document,
    Figure,
    Figures,
    Heading,
    Label,
    Legend,
    Panels,
    Paragraph,
    Statement,
    Table,
)

Key = TypeVar("Key", bound=Hashable)
Cells = Sequence[SimulatedCell]


def _legend(cells: Cells) -> str:
    ours = (
        "A sample has n observations of p variables. Each cell gives the share of samples rejected"
        " ± its standard error"
    )
    if all(cell.published is None for cell in cells):
        return f"{ours}."
    return (
        f"{ours}, then the MOD paper's in brackets. An asterisk marks a difference that chance"
        " alone gives less than once in a hundred (Fisher's exact test)."
    )


def _grouped(cells: Cells, key: Callable[[SimulatedCell], Key]) -> dict[Key, list[SimulatedCell]]:
    groups: dict[Key, list[SimulatedCell]] = {}
    for cell in cells:
        groups.setdefault(key(cell), []).append(cell)
    return groups


def _test_name(cell: SimulatedCell) -> str:
    title = passages.TEST_TITLES[cell.test]
    return title if cell.quantile in (None, 0.5) else f"{title} {percent(cell.quantile)}"


def simulation_document(simulation: Simulation, full: bool) -> Document:
    """It has nothing to leave out, so the `full` report is the same."""
    cells = simulation.cells
    answer = Statement("Against the MOD paper", simulation.summary)

    blocks: list[Block] = [answer]
    brief: list[Block] = [answer]
    for name, part in _grouped(cells, lambda cell: cell.table).items():
        first = part[0]
        design = (
            f"{first.groups} groups, {'with' if first.regression == 'yes' else 'no'} regression"
        )
        title = f"The MOD paper's Table {name}: {design}" if name else capitalised(design)
        table = _table(title, part)
        caption = f"Rejection rate by number of variables. {title}"
        has_paper = any(cell.published is not None for cell in part)
        note = "Solid lines are ours, and dotted ones the MOD paper's." * has_paper
        figure = _figure(f"table_{name}" if name else "rates", part, simulation.alpha)
        blocks += [Heading(title), Figures([figure], caption, note), table]
        brief.append(table)
    method = (
        f"The designs are those of {passages.CITATION}. Every test of a repetition sees the same"
        f" sample and rejects at the {percent(simulation.alpha)} level by its asymptotic p-value;"
        " the overall test permutes freely."
    )
    blocks += [
        *passages.data_and_method(simulation.notes, [method], full=True),
        *passages.repeat_facts(simulation.provenance, simulation.seed),
    ]
    subtitle = f"{counted(len(cells), 'cell')} · {counted(cells[0].repetitions, 'repetition')} each"
    return Document(
        "The MOD paper's simulations, rerun", subtitle, blocks, [*brief, Paragraph(_legend(cells))]
    )


def _table(title: str, cells: Cells) -> Table:
    tests = list(_grouped(cells, _test_name))
    rows: list[list[str]] = []
    strong = []
    for (case, n, p), part in _grouped(cells, lambda cell: (cell.case, cell.n, cell.p)).items():
        row = [case, whole(n), whole(p), *[""] * len(tests)]
        for cell in part:
            column = 3 + tests.index(_test_name(cell))
            paper = "" if cell.published is None else f" ({cell.published:.3f})"
            error = f"{cell.standard_error:.3f}".removeprefix("0")
            rate = framed(number(cell.rejection_rate, 3), after="*" * cell.differs)
            parts = {"": rate, "standard error": number(cell.standard_error, 3)}
            parts["MOD paper"] = number(cell.published, 3)
            row[column] = Compound.of(f"{rate}\n±{error}{paper}", parts)
            strong += [(len(rows), column)] * cell.differs
        rows.append(row)
    header = ["Case", "n", "p", *tests]
    # A screen has one legend, under all its tables.
    return Table(f"Rejection rates. {title}", header, rows, 3, _legend(cells), strong, legend="")


def _figure(name: str, cells: Cells, alpha: float) -> Figure:
    cases, sizes = list(_grouped(cells, lambda c: c.case)), list(_grouped(cells, lambda c: c.n))
    tests = list(_grouped(cells, _test_name))

    def draw(panels: Panels, label: Label) -> Legend:
        dimensions = sorted({cell.p for cell in cells})
        lines = {}
        for (case, n), part in _grouped(cells, lambda cell: (cell.case, cell.n)).items():
            axes = panels[sizes.index(n) * len(cases) + cases.index(case)]
            for test, series in _grouped(part, _test_name).items():
                k = tests.index(test) % len(MARKERS)
                x = [dimensions.index(cell.p) for cell in series]
                ours = [cell.rejection_rate for cell in series]
                paper = np.array([cell.published for cell in series], dtype=float)
                plot = partial(axes.plot, color=colour(k), marker=MARKERS[k], ms=3, clip_on=False)
                [lines[test]] = plot(x, ours, linewidth=1.1)
                plot(x, paper, linestyle=":", linewidth=0.9, mfc="none", markeredgewidth=0.5)
            axes.axhline(alpha, color=GREY, linewidth=0.6, linestyle="--", zorder=0)
            highest = max(max(cell.rejection_rate, cell.published or 0) for cell in part)
            top = max(0.15, 1.1 * highest) if case == "null" else 1
            axes.set_xticks(range(len(dimensions)), map(str, dimensions))
            axes.set(title=f"{case}, n = {n}", xlabel="variables (p)", ylim=(0, top))
        return lines

    alt = (
        f"Rejection rate against dimension for {', '.join(tests)}; the table below has the figures."
    )
    height, columns = (2.3, None) if len(cases) == 1 else (0.4 + 1.7 * len(sizes), len(cases))
    return Figure(name, alt, draw, height, True, len(cases) * len(sizes), columns)
