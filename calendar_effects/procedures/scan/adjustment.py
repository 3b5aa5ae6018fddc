"""Allow for having tested all the cells of a scan."""

import numpy as np
from msgspec.structs import replace

from calendar_effects.common.messages import Message
from calendar_effects.errors import InputError
from calendar_effects.inference.holm import holm
from calendar_effects.procedures.scan.result import Cell


def benjamini_hochberg(pvalues: np.ndarray) -> np.ndarray:
    """Adjust p-values so as to bound the expected share of false alarms."""
    falling = np.argsort(pvalues)[::-1]
    shares = np.arange(len(pvalues), 0, -1) / len(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[falling] = np.minimum.accumulate(pvalues[falling] / shares)
    return adjusted


_METHODS = {"holm": holm, "fdr": benjamini_hochberg}


def adjusted_cells(cells: list[Cell], adjust: str, alpha: float) -> tuple[Cell, ...]:
    """The cells with their adjusted p-values, and the questions that survive the adjustment."""
    pvalues = [cell.pvalue for cell in cells if cell.pvalue is not None]
    if not pvalues:
        raise InputError(
            Message("No cell of the scan can be tested. The first: {cause}", cause=cells[0].error)
        )
    adjusted = _METHODS[adjust](np.array(pvalues)).round(12)
    # The level for the questions inside a cell that passes: Bonferroni's or, for a share of false
    # alarms, Benjamini and Bogomolov's.
    passed = int((adjusted <= alpha).sum())
    level = alpha * (passed if adjust == "fdr" else 1) / len(pvalues)

    def with_adjustment(cell: Cell, p: float) -> Cell:
        answers = cell.answers.items() if cell.answers and p <= alpha else []
        fired = [
            question
            for question, answer in answers
            if answer.found
            and answer.adjusted_pvalue
            and round(answer.adjusted_pvalue / level, 9) <= 1
        ]
        doubts = [cell.inconclusive, *(answer.inconclusive for _, answer in answers)]
        doubt = next(filter(None, doubts), None) if p <= alpha and not fired else None
        return replace(
            cell,
            adjusted_pvalue=p,
            reject=p <= alpha and not doubt,
            fired=tuple(fired),
            inconclusive=doubt,
        )

    in_turn = iter(adjusted.tolist())
    return tuple(c if c.pvalue is None else with_adjustment(c, next(in_turn)) for c in cells)
