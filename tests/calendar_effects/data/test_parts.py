import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common.dates import Window
from calendar_effects.data.index import with_index
from calendar_effects.data.load import as_panel
from calendar_effects.data.overnight import part_of_day, usable_parts
from tests.calendar_effects.data.made_up_quotes import panel_from
from tests.support import (
    assert_returns,
    codes,
    note,
    random_prices,
    random_returns,
    reference,
    shared,
)

DAYS = pd.bdate_range("2015", "2018-12-31")
CLOSES = random_prices(DAYS)
OPENS = CLOSES * (1 + random_returns(DAYS, seed=1))
ALL = Window()


def with_opens(opens=OPENS, closes=CLOSES):
    return panel_from(closes, intraday=closes / opens - 1)


def test_the_two_parts_of_a_day():
    night, day = (part_of_day(with_opens(), part, ALL) for part in ("overnight", "intraday"))
    assert_returns(night.returns, (OPENS / CLOSES.shift() - 1)[1:])
    assert_returns(day.returns, (CLOSES / OPENS - 1)[1:])
    assert codes(night) == {"part"}
    assert not usable_parts(night, ALL)


@pytest.mark.parametrize("stale", [CLOSES, CLOSES.shift(), CLOSES * np.nan])
def test_stale_opens_are_refused_with_a_window_that_works(stale):
    panel = with_opens(pd.concat([stale.loc[:"2016"], OPENS.loc["2017":]]))
    for window in (ALL, Window.of_years(2015, 2015)):
        assert not usable_parts(panel, window)
        with pytest.raises(ce.InputError, match='is start="2017-01-02" end="2018-12-31"'):
            part_of_day(panel, "overnight", window)
    assert usable_parts(panel, Window.of_years(2017, 2018))


def test_one_asset_with_stale_opens_and_one_wrong_open_are_named():
    opens = OPENS.assign(AAA=CLOSES["AAA"])
    opens.iloc[9, 1] *= 10
    panel = with_opens(opens)
    night = part_of_day(panel, "overnight", ALL)
    assert note(night, "stale_open_assets").details == ("AAA",)
    assert note(night, "odd_opens").details[0].startswith(f"BBB on {DAYS[9]:%F}")
    assert "stale_opens" not in codes(part_of_day(as_panel(panel, exclude="AAA"), "intraday", ALL))


def test_the_index_is_cut_too_or_left_out():
    closes, opens = CLOSES[["AAA"]], OPENS[["AAA"]]
    night = part_of_day(with_index(with_opens(), with_opens(opens, closes)), "overnight", ALL)
    np.testing.assert_allclose(night.index, night.returns["AAA"])
    for index, cause in ((panel_from(closes), "no opens"), (with_opens(closes, closes), "stale")):
        night = part_of_day(with_index(with_opens(), index), "overnight", ALL)
        assert night.index is None
        assert cause in note(night, "no_index").message


def test_without_opens_the_error_says_how_to_get_them():
    with pytest.raises(ce.InputError, match="an Open column"):
        part_of_day(panel_from(CLOSES), "intraday", ALL)
    old = ce.Panel(random_returns(), notes=(ce.Note("opens_not_cached", "Cached without."),))
    with pytest.raises(ce.InputError, match="refresh=True"):
        part_of_day(old, "intraday", ALL)


def test_the_parts_of_spy():
    panel = ce.load(shared("data/spy_ohlcv_original.csv.gz"))
    expected = reference("study")["parts: spy_ohlcv_original, 1994-2023, mean_bp by weekday"]
    for part, means in expected.items():
        cut = part_of_day(panel, part, Window.of_years(1994, 2023))
        returns = cut.returns.loc["1994":"2023"].iloc[:, 0]
        found = 1e4 * returns.groupby(returns.index.day_of_week).mean()
        np.testing.assert_allclose(found, means, rtol=1e-4)
        assert not any(entry.warning for entry in cut.notes)


def test_the_stale_opens_of_the_sp500():
    panel = ce.load(shared("studies/sp500_stale_opens.csv.gz"))
    with pytest.raises(ce.InputError, match='works is start="2017-01-03"'):
        part_of_day(panel, "overnight", ALL)
