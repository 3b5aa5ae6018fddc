"""A halt that reaches beyond the dates that are read is what it is in the whole file."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.data.large.stocks import figures
from tests.calendar_effects.data.large.test_procedures import both
from tests.support import random_prices

DAYS = pd.bdate_range("2012-01-02", "2021-12-31")
HALTS = {
    "into the window": ("2017-03-01", "2019-02-20"),
    "out of it": ("2019-11-05", "2021-02-01"),
    "after a last day in the margin": ("2018-10-24", "2019-03-01"),
    "until the file's last day": ("2019-11-05", "2021-12-30"),
}


def stocks(halt, form, columns):
    """Twenty stocks, of which fourteen are halted."""
    prices = random_prices(DAYS, [f"S{number:02}" for number in range(20)])
    is_halted = np.outer(DAYS.to_series().between(*halt), np.arange(20) >= 6)
    held = prices.mask(is_halted).ffill()
    frames = {"PRC": held, "RET": held / held.shift() - 1}
    if form == "still":
        # With more, the days would pass for holidays.
        frames = {name: frame.iloc[:, :8] for name, frame in frames.items()}
    elif form != "dead":
        frames = {name: frame.mask(is_halted) for name, frame in frames.items()}
    parts = [frames[name].reset_index().melt("date", var_name="ticker") for name in columns]
    rows = parts[0][["date", "ticker"]].assign(
        **{name: part["value"] for name, part in zip(columns, parts, strict=True)}
    )
    # Tickers without a value make the file large.
    brief = pd.DataFrame(
        {"date": DAYS[0], "ticker": [f"B{n}" for n in range(8)], columns[0]: np.nan}
    )
    return pd.concat([rows.dropna(subset=columns, how="all") if form == "absent" else rows, brief])


def without_dropped(result):
    found = figures(result)
    del found["data"]["dropped_assets"], found["data"]["dropped_reasons"]
    return found


@pytest.mark.parametrize("columns", [["PRC"], ["RET"], ["PRC", "RET"]], ids="+".join)
@pytest.mark.parametrize("form", ["absent", "blank", "still"])
@pytest.mark.parametrize("halt", HALTS)
def test_a_study(halt, form, columns):
    asked = {"year": 2019, "permutations": 19, "questions": "mean"}
    expected, found = both(ce.analyze, stocks(HALTS[halt], form, columns), **asked)
    assert without_dropped(found) == without_dropped(expected)


@pytest.mark.parametrize("column", ["PRC", "RET"])
def test_a_price_that_is_repeated_to_the_end_is_no_halt(column):
    frame = stocks(("2019-11-05", "2021-12-31"), "dead", [column])
    expected, found = both(ce.analyze, frame, year=2019, permutations=19, questions="mean")
    assert without_dropped(found) == without_dropped(expected)


def test_a_months_return_has_the_move_across_the_halt():
    frame = stocks(HALTS["into the window"], "absent", ["PRC"])
    asked = {"start": "2019-01-01", "end": "2021-12-31", "effect": "month", "missing": "keep"}
    expected, found = both(ce.analyze, frame, permutations=19, questions="mean", **asked)
    assert found.spells == expected.spells


def test_a_backtest_that_begins_in_the_halt_books_its_move():
    frame = stocks(HALTS["into the window"], "absent", ["PRC"])
    expected, found = both(ce.backtest, frame, start="2019-01-01", hold="Friday", permutations=19)
    assert found.hold == expected.hold
