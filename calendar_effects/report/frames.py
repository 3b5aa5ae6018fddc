"""A result's tables as DataFrames of numbers, for CSV and LaTeX."""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import pandas as pd
from msgspec import Struct
from msgspec.structs import asdict

from calendar_effects.results.power import Curves, Power
from calendar_effects.results.scan import Scan
from calendar_effects.results.simulation import Simulation
from calendar_effects.results.study import Model, Study
from calendar_effects.text import spreadsheet_text

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = dict[str, Callable[[], Iterable[Row]]]


def as_frame(rows: Iterable[Row]) -> pd.DataFrame:
    def guarded(value: Any) -> Any:
        return spreadsheet_text(value) if isinstance(value, str) else value

    return pd.DataFrame(
        [{guarded(key): guarded(value) for key, value in row.items()} for row in rows]
    )


def _flat(record: Struct, prefix: str = "") -> Row:
    """A record's single values; an interval becomes two, and an inner record gets a prefix."""
    row = {}
    for name, value in asdict(record).items():
        if name.endswith("_interval"):
            stem = name.removesuffix("_interval")
            row[f"{stem}_low"], row[f"{stem}_high"] = value or (None, None)
        elif name in (
            "relabelled",
            "scores",
            "findings",
            "groups",
            "notes",
            "members",
        ) and not isinstance(value, int):
            continue
        elif isinstance(value, Struct):
            row |= _flat(value, f"{name}_")
        else:
            row[prefix + name] = value
    return row


def study_tables(study: Study) -> Tables:
    def per_model(rows: Callable[[Model], Iterable[Row]]) -> Callable[[], list[Row]]:
        return lambda: [
            {"model": key, **row} for key, model in study.models.items() for row in rows(model)
        ]

    def links(model: Model) -> Iterable[Row]:
        for group, shares in zip(model.groups, model.verdict.link_probabilities, strict=True):
            for other, share in zip(model.groups, shares, strict=True):
                yield {"group": group.name, "other_group": other.name, "link_probability": share}

    def evidence(model: Model) -> Iterable[Row]:
        yield from (
            {"test": name, **_flat(part)} for name, part in model.verdict.components.items()
        )
        yield {
            "test": "verdict",
            "pvalue": model.verdict.pvalue,
            "adjusted_pvalue": model.verdict.pvalue,
        }

    tables: Tables = {
        "evidence": per_model(evidence),
        "groups": per_model(lambda m: map(_flat, m.groups)),
        "published": per_model(
            lambda m: (
                {"test": name, **_flat(getattr(m.published, name))} for name in ("mod", "ca_mod")
            )
        ),
        "thresholds": per_model(lambda m: map(_flat, m.published.thresholds)),
        "days": per_model(lambda m: map(_flat, m.verdict.days)),
        "assets": per_model(lambda m: map(_flat, m.verdict.assets)),
        "links": per_model(links),
        "classical": lambda: map(_flat, study.classical),
    }
    if study.models.raw.rivals:
        tables["rivals"] = per_model(lambda m: map(_flat, m.rivals))
    if curves := study.power:
        tables["power"] = lambda: _curve_rows(curves)
    return tables


def _curve_rows(curves: Curves) -> Iterable[Row]:
    for model in curves.models:
        yield {
            "model": model.model,
            "kind": "nothing",
            "size": 0.0,
            "size_bp": 0.0,
            **_flat(model.false_alarms),
        }
        for curve in model.curves:
            yield from (
                {"model": model.model, "kind": curve.kind, **_flat(point)} for point in curve.points
            )


def power_tables(power: Power) -> Tables:
    return {"power": lambda: _curve_rows(power.power)}


def scan_tables(scan: Scan) -> Tables:
    keys = ("market", "start", "end", "effect", "model")
    return {
        "cells": lambda: map(_flat, scan.cells),
        "groups": lambda: (
            {**{key: getattr(cell, key) for key in keys}, **_flat(group)}
            for cell in scan.cells
            for group in cell.groups
        ),
    }


def simulation_tables(simulation: Simulation) -> Tables:
    return {"cells": lambda: map(_flat, simulation.cells)}
