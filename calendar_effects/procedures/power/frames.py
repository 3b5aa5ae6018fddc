"""A power analysis as a table of numbers."""

from collections.abc import Iterable

from calendar_effects.procedures.power.result import Curves
from calendar_effects.report.frames import FrameRow, flat


def curve_rows(curves: Curves) -> Iterable[FrameRow]:
    for model in curves.models:
        yield {
            "model": model.model,
            "kind": "nothing",
            "size": 0.0,
            "size_bp": 0.0,
            **flat(model.false_alarms),
        }
        for curve in model.curves:
            yield from (
                {"model": model.model, "kind": curve.kind, **flat(point)} for point in curve.points
            )
