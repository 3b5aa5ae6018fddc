"""A scan's tables of numbers."""

from calendar_effects.procedures.scan.result import Scan
from calendar_effects.report.frames import Tables, flat

_NAMES_A_CELL = ("market", "start", "end", "effect", "model")


def scan_tables(scan: Scan) -> Tables:
    lists = ("members", "findings", "groups", "notes")
    return {
        "cells": lambda: (flat(cell, without=lists) for cell in scan.cells),
        "groups": lambda: (
            {**{key: getattr(cell, key) for key in _NAMES_A_CELL}, **flat(group)}
            for cell in scan.cells
            for group in cell.groups
        ),
    }
