"""A scan's tables of numbers."""

from calendar_effects.inference.records import Answers
from calendar_effects.procedures.scan.result import Cell, Scan
from calendar_effects.report.frames import FrameRow, Tables, flat

_NAMES_A_CELL = ("market", "start", "end", "effect", "model")
_OF_AN_ANSWER = ("pvalue", "adjusted_pvalue", "group", "size_bp")
_NO_PLAIN_COLUMN = (
    "members", "findings", "groups", "notes", "answers", "fired", "held_fixed", "effect_title",
    "model_title", "may_show_ex_dates",
)  # fmt: skip
_LAST_COLUMNS = ("frequency", "dividends", "portfolio", "dividend_yield", "inconclusive")


def _cell_row(cell: Cell) -> FrameRow:
    row = flat(cell, without=(*_NO_PLAIN_COLUMN, *_LAST_COLUMNS))
    row |= {"fired": " ".join(cell.fired), "held_fixed": "; ".join(cell.held_fixed)}
    answers = cell.answers or Answers()
    for question, answer in answers.items():
        row |= {f"{question}_{field}": getattr(answer, field) for field in _OF_AN_ANSWER}
    row["mean_bound_bp"] = answers.mean.bound_bp
    row["mean_weighted_gap_bp"] = answers.mean.weighted_gap_bp
    row["volatility_rank"] = answers.volatility.rank
    return row | {field: getattr(cell, field) for field in _LAST_COLUMNS}


def scan_tables(scan: Scan) -> Tables:
    return {
        "cells": lambda: map(_cell_row, scan.cells),
        "groups": lambda: (
            {**{key: getattr(cell, key) for key in _NAMES_A_CELL}, **flat(group)}
            for cell in scan.cells
            for group in cell.groups
        ),
    }
