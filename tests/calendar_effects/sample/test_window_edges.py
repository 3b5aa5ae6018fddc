"""What is known, and what is said, where a window begins."""

import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import note, random_returns

MONTHS = pd.date_range("2000-01-31", periods=72, freq="ME")
QUICK = {"permutations": 19, "questions": "mean"}


def monthly():
    return 4 * random_returns(MONTHS, assets=("AAA", "BBB", "CCC", "DDD"))


def test_monthly_segments_are_those_from_before_the_first_month():
    segments = pd.DataFrame(
        {
            "date": ["2001-12-31"] * 4 + ["2002-01-31"] * 4,
            "ticker": ["AAA", "BBB", "CCC", "DDD"] * 2,
            "sector": ["old", "old", "older", "older", "new", "new", "newer", "newer"],
        }
    )
    asked = {"start": "2002-01-01", "segments": segments, "segment_column": "sector"}
    study = ce.analyze(monthly(), spread=("old", "older"), **asked, **QUICK)
    assert "2002-01-01" in note(study, "segments_as_of").message


def test_months_without_market_values_are_warned_of():
    values = 100 * (1 + monthly()).cumprod()
    assert note(ce.analyze(monthly(), weights=values[:40], **QUICK), "unweighted_days").warning
    assert not note(ce.analyze(monthly(), weights=values, **QUICK), "unweighted_days").warning


@pytest.mark.parametrize(
    ("weights", "cause"),
    [("valeu", "weights=.*'valeu'"), (monthly(), "no market values")],
)
def test_weights_that_are_none_are_named(weights, cause):
    with pytest.raises(ce.InputError, match=cause):
        ce.analyze(monthly(), weights=weights, **QUICK)


def test_a_partial_window_is_told_by_its_own_dates():
    study = ce.analyze(monthly(), start="1998-01-01", end="2003-12-31", **QUICK)
    assert "2000-01-31 to 2003-12-31" in note(study, "partial_window").message
