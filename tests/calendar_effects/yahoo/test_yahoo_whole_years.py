"""Faults that real downloads have, which must cost neither a year nor a right answer."""

import exchange_calendars
import numpy as np
import pytest

import calendar_effects as ce
from tests.support import codes, note, random_prices, returns_of

MARKETS = {
    "us": ("XNYS", "America/New_York", "", "^GSPC"),
    "uk": ("XLON", "Europe/London", ".L", "^FTSE"),
    "fr": ("XPAR", "Europe/Paris", ".PA", "^FCHI"),
    "in": ("XBOM", "Asia/Kolkata", ".NS", "^NSEI"),
    "cn": ("XSHG", "Asia/Shanghai", ".SS", "000300.SS"),
}


def market_prices(yahoo, name, year, assets=12):
    """Made-up prices of a market's stocks, not yet served. Its index is served."""
    exchange, yahoo.zone, suffix, index = MARKETS[name]
    calendar = exchange_calendars.get_calendar(
        exchange, start=f"{year - 1}-12-01", end=f"{year}-12-31"
    )
    yahoo.serve(random_prices(calendar.sessions, [index], seed=1))
    symbols = [f"{600000 + number}{suffix}" for number in range(assets)]
    return random_prices(calendar.sessions, symbols)


def study(yahoo, name, year, prices, **options):
    yahoo.serve(prices)
    return ce.analyze(ce.pull(name, year, tickers=list(prices)), permutations=99, **options)


def test_a_dead_tickers_corrupt_series_is_dropped_and_listed(stand_in):
    prices = market_prices(stand_in, "us", 2011)
    clean = study(stand_in, "us", 2011, prices)
    prices["TIE"] = 0.17 * random_prices(prices.index, ["TIE"], seed=2)["TIE"]
    prices.loc[prices.index[prices.index.day_of_week == 1][5::4], "TIE"] *= 1100
    found = study(stand_in, "us", 2011, prices)
    assert found.data.dropped_assets == ("TIE",)
    assert any(entry.warning and "TIE" in entry.message for entry in found.data.notes)
    assert (found.pvalue, found.groups) == (clean.pvalue, clean.groups)


@pytest.mark.parametrize(
    ("name", "year", "lacking"),
    [("fr", 2012, ["2012-12-28", "2012-12-31"]), ("in", 2019, ["2019-01-01"])],
)
def test_an_index_that_lacks_a_first_or_last_day_is_still_used(stand_in, name, year, lacking):
    prices = market_prices(stand_in, name, year)
    *_, symbol = MARKETS[name]
    stand_in.prices[symbol] = stand_in.prices[symbol].drop(lacking)
    found = study(stand_in, name, year, prices, capm=True)
    assert symbol in note(found.data, "index").message
    assert not {"no_index", "index_fallback"} & codes(found.data)
    assert found.models.capm is not None


@pytest.mark.parametrize("fault", ["stale", "empty"])
def test_one_bad_day_leaves_the_year_whole(stand_in, fault):
    prices = market_prices(stand_in, "uk", 2017)
    for symbol in list(prices)[1:]:
        stand_in.volumes[symbol] = 1000 * (prices[symbol] > 0)
        stand_in.volumes[symbol].iloc[150] = 0
        prices.loc[prices.index[150], symbol] = (
            prices[symbol].iloc[149] if fault == "stale" else np.nan
        )
    found = study(stand_in, "uk", 2017, prices)
    assert (found.data.assets, found.data.dropped_assets) == (12, ())
    assert found.data.days >= len(returns_of(prices).loc["2017"]) - 2


def test_short_halts_leave_the_year_whole(stand_in):
    prices = market_prices(stand_in, "cn", 2012)
    for number, symbol in enumerate(prices):
        first = 40 + 15 * number
        halt = prices.index[first : first + 1 + number % 3]
        prices.loc[halt, symbol] = prices[symbol].iloc[first - 1]
        stand_in.volumes[symbol] = 1000 * ~prices.index.to_series().isin(halt)
    found = study(stand_in, "cn", 2012, prices)
    assert (found.data.assets, found.data.days) == (12, len(prices.loc["2012"]))
