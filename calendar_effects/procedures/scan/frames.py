"""A scan's tables of numbers."""

from calendar_effects.inference.records import Answers
from calendar_effects.procedures.scan.result import Cell, Scan
from calendar_effects.report.frames import FrameRow, Tables, flat

_NAMES_A_CELL = ("market", "start", "end", "effect", "model")
_OF_AN_ANSWER = ("pvalue", "adjusted_pvalue", "group", "size_bp")


def _cell_row(cell: Cell) -> FrameRow:
    row = flat(
        cell, without=("members", "findings", "groups", "notes", "answers", "fired", "held_fixed")
    )
    row |= {"fired": " ".join(cell.fired), "held_fixed": "; ".join(cell.held_fixed)}
    for question, answer in (cell.answers or Answers()).items():
        row |= {f"{question}_{field}": getattr(answer, field) for field in _OF_AN_ANSWER}
    return row


def scan_tables(scan: Scan) -> Tables:
    return {
        "cells": lambda: map(_cell_row, scan.cells),
        "groups": lambda: (
            {**{key: getattr(cell, key) for key in _NAMES_A_CELL}, **flat(group)}
            for cell in scan.cells
            for group in cell.groups
        ),
    }
