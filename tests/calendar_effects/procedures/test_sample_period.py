"""A year or a month as the first or last day of the sample period."""

from functools import partial

import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import cli_json, random_returns, saved

RETURNS = random_returns(pd.bdate_range("2013-01-01", "2016-12-31"), ["SPY"])


def span(returns):
    return [*returns.index[[0, -1]].strftime("%F"), len(returns)]


@pytest.mark.parametrize(
    ("start", "end"), [("2015", "2015-06"), ("2015-06", "2015"), ("2015-12-15", "2016-02")]
)
def test_both_ends_are_included_as_in_pandas(start, end):
    data = ce.run(RETURNS, start=start, end=end, permutations=9).data
    printed = cli_json("run", saved(RETURNS), "--start", start, "--end", end, "--permutations", 9)
    assert [data.start, data.end, data.days] == span(RETURNS.loc[start:end])
    assert [printed["data"][key] for key in ("start", "end", "days")] == span(RETURNS[start:end])


@pytest.mark.parametrize(
    "procedure",
    [
        partial(ce.scan, permutations=9),
        partial(ce.power, permutations=9, repetitions=1),
        partial(ce.search, permutations=9),
        partial(ce.backtest, lookback=1),
    ],
    ids=lambda procedure: procedure.func.__name__,
)
def test_every_procedure_takes_them(procedure):
    short = procedure(RETURNS, start="2014", end="2015-06")
    assert short == procedure(RETURNS, start="2014-01-01", end="2015-06-30")


@pytest.mark.parametrize("end", ["2015-13", "15", "June"])
def test_what_is_no_date_is_refused_with_the_forms(end):
    with pytest.raises(ce.InputError, match="2015-06-30, 2015-06 or 2015"):
        ce.run(RETURNS, end=end)
