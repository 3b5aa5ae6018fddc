"""Opens in downloads, and cache entries from before they were kept."""

import shutil

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import assert_portfolio, studied
from tests.support import ROOT, note, random_prices, random_returns

STORED = ROOT / "tests" / "stored"
DAYS = exchange_calendars.get_calendar("XLON", start="2016-12-01", end="2017-12-31").sessions
CLOSES = random_prices(DAYS, ["AAA.L", "BBB.L"])
BY_DAY = random_returns(DAYS, list(CLOSES), seed=1)


@pytest.fixture
def yahoo(stand_in):
    stand_in.zone = "Europe/London"
    stand_in.serve(CLOSES)
    stand_in.opens.update((CLOSES / (1 + BY_DAY)).items())
    return stand_in


def pull(**options):
    return ce.pull(year=2017, **{"tickers": list(CLOSES), **options})


def test_the_day_runs_from_the_plain_open_to_the_plain_close(yahoo):
    yahoo.pay("AAA.L", {}, CLOSES["AAA.L"] / 2)
    yahoo.opens["BBB.L"] = yahoo.opens["BBB.L"].mask(DAYS == "2017-03-01", 0)
    expected = BY_DAY.loc["2017"].copy()
    expected.loc["2017-03-01", "BBB.L"] = np.nan
    for panel in (pull(), pull(offline=True)):
        assert_portfolio(studied(panel, part="intraday"), expected.mean(axis=1))
        assert panel.dividends == "included"


def test_the_index_has_its_parts_too(yahoo):
    night = studied(pull(tickers="AAA.L", index_symbol="BBB.L"), part="overnight")
    expected = (yahoo.opens["BBB.L"] / CLOSES["BBB.L"].shift() - 1).loc["2017"]
    rows = [row for row in night.regression if row.kind == "index"]
    assert len(rows) == 5
    for row in rows:
        inside = expected.index.day_name() == row.group
        gap = expected[inside].mean() - expected[~inside].mean()
        assert row.coefficient_bp == pytest.approx(1e4 * gap)


@pytest.mark.parametrize("old", ["downloads-1", "downloads-2"])
def test_one_old_entry_leaves_all_without_opens_until_it_is_fetched_afresh(yahoo, old):
    shutil.copytree(STORED / old, "cache")
    pull(tickers="BBB.L")
    panel = pull(offline=True)
    assert note(panel, "opens_not_cached").details == ("AAA.L",)
    with pytest.raises(ce.InputError, match=r"AAA\.L.*refresh=True"):
        studied(panel, part="intraday")
    assert_portfolio(studied(pull(), part="intraday"), BY_DAY.loc["2017"].mean(axis=1))


def test_the_third_format_of_the_cache_opens():
    cache = STORED / "downloads-3"
    panel = ce.pull(year=2017, tickers="AAA.L,USD.L,GONE", offline=True, cache_dir=cache)
    # AAA.L opens at 100, 90 and 108, and closes at 110, 99 and 118.8, with 11 paid on the way.
    assert panel.returns["AAA.L"].tolist() == pytest.approx([0.1, 0, 0.2])
    assert panel.returns["USD.L"].tolist() == pytest.approx([0.1, -0.2, 0.25])
    assert note(panel, "not_repaired").details == ("AAA.L", "USD.L")
    assert (panel.members.wanted, panel.members.obtained) == (3, 2)
    intraday = panel.fields["intraday"].loc["2017"]
    np.testing.assert_allclose(intraday.T, [[0.1, 0.1, 0.1], [np.nan, -0.2, 0.25]], atol=1e-6)
    assert panel.dividends == "included"


def test_own_tickers_are_checked_against_their_exchange_as_a_file_is(yahoo):
    stray = CLOSES.rename({pd.Timestamp("2017-06-05"): pd.Timestamp("2017-06-04")})
    yahoo.serve(stray)
    yahoo.opens.clear()
    for panel in (pull(), ce.load(stray)):
        assert note(panel, "weekend_rows").details == ("2017-06-04",)
