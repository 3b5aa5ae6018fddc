"""A study's tests of one series at a time: the classical tests and the regression."""

import numpy as np
import pandas as pd

from calendar_effects.design.segments import Segments, spread_of
from calendar_effects.design.subject import Subject
from calendar_effects.inference.classical import classical_tests
from calendar_effects.inference.records import Classical, Coefficient
from calendar_effects.inference.regression import regression_rows


def _market_series(subject: Subject) -> dict[str, tuple[str, np.ndarray]]:
    """The portfolio and, if there is one, the index: each with its name, on the tested days."""
    sample, index, rate = (
        subject.selection.sample,
        subject.panel.index,
        subject.regressors.risk_free,
    )
    name = "Equal-weighted portfolio" if len(sample.assets) > 1 else sample.assets[0]
    series = {"portfolio": (name, sample.portfolio)}
    if index is not None:
        excess = index if rate is None else index - rate
        name = "Index" if str(index.name).casefold() == "index" else f"Index ({index.name})"
        series["index"] = (name, excess.reindex(pd.DatetimeIndex(sample.days)).to_numpy())
    return series


def classical_of(subject: Subject) -> tuple[Classical, ...]:
    labels = subject.selection.sample.labels
    tests = (
        classical_tests(name, values, labels) for name, values in _market_series(subject).values()
    )
    return tuple(test for test in tests if test)


def regression_of(subject: Subject, segments: Segments | None) -> tuple[Coefficient, ...]:
    sample, rows = subject.selection.sample, []
    series = _market_series(subject)
    if subject.spec.spread:
        series["spread"] = spread_of(subject.spec.spread, sample.assets, sample.returns, segments)
    for kind, (name, values) in series.items():
        rows += regression_rows(kind, [name], values[:, None], sample)
    if segments:
        rows += regression_rows(
            "segment", list(segments.members), segments.portfolios(sample.returns), sample
        )
    if len(sample.assets) > 1:
        rows += regression_rows("asset", sample.assets, sample.returns, sample)
    return tuple(rows)
