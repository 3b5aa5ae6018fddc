"""A quick study, and what it shows of each day and each segment that it tested."""

import pandas as pd
import pytest

import calendar_effects as ce


def studied(source, **options):
    return ce.analyze(source, **{"permutations": 9, "questions": "mean", **options})


def _by_day(study, key):
    days = study.models.raw.verdict.days
    dates = pd.to_datetime([day.date for day in days])
    return pd.Series([getattr(day, key) for day in days], dates).sort_index()


def labels_in(study):
    return _by_day(study, "group")


def portfolio_in(study):
    return _by_day(study, "return_bp") / 1e4


def assert_portfolio(study, expected):
    """The study tested the days on which `expected` has a return, and those returns."""
    assert portfolio_in(study).to_dict() == pytest.approx(expected.dropna().to_dict(), abs=1e-9)


def assert_weighted(study, returns, weights):
    weights = weights.reindex_like(returns).where(returns.notna())
    assert_portfolio(study, (weights * returns).sum(axis=1) / weights.sum(axis=1))


def assert_segments(study, returns, segments):
    """Each segment's figure for the first group is that of the assets that `segments` gives it."""
    labels, first = labels_in(study), study.groups[0].name
    portfolios = 1e4 * returns.loc[labels.index].T.groupby(segments).mean().T
    expected = portfolios[labels == first].mean() - portfolios[labels != first].mean()
    rows = [row for row in study.regression if (row.kind, row.group) == ("segment", first)]
    assert {row.series: row.coefficient_bp for row in rows} == pytest.approx(expected.to_dict())
