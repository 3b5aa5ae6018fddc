import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import assert_portfolio, studied
from tests.support import (
    codes,
    note,
    random_prices,
    random_returns,
    reference,
    shared,
)

DAYS = pd.bdate_range("2016", "2018-12-31")
CLOSES = random_prices(DAYS)
OPENS = CLOSES * (1 + random_returns(DAYS, seed=1))


def bars(opens=OPENS, closes=CLOSES):
    return pd.concat({"Open": opens, "Close": closes}, axis=1)


def test_the_two_parts_of_a_day():
    night, day = (studied(bars(), part=part) for part in ("overnight", "intraday"))
    assert_portfolio(night, (OPENS / CLOSES.shift() - 1)[1:].mean(axis=1))
    assert_portfolio(day, (CLOSES / OPENS - 1)[1:].mean(axis=1))
    assert not note(night, "part").warning
    assert not {"missing_opens", "stale_opens", "stale_open_assets", "odd_opens"} & codes(night)
    assert night.groups[0].overnight_bp is None


@pytest.mark.parametrize("stale", [CLOSES, CLOSES.shift(), CLOSES * np.nan])
def test_stale_opens_are_refused_with_a_window_that_works(stale):
    panel = ce.load(bars(pd.concat([stale.loc[:"2016"], OPENS.loc["2017":]])))
    for year in (None, 2016):
        with pytest.raises(ce.InputError, match='start="2017-01-02" end="2018-12-31"'):
            studied(panel, part="overnight", year=year)
    assert studied(panel, year=2016).groups[0].overnight_bp is None
    assert studied(panel, year=2017).groups[0].overnight_bp is not None


def test_one_asset_with_stale_opens_and_one_wrong_open_are_named():
    opens = OPENS.assign(AAA=CLOSES["AAA"])
    opens.iloc[9, 1] *= 10
    panel = ce.load(bars(opens))
    night = studied(panel, part="overnight")
    assert note(night, "stale_open_assets").details == ("AAA",)
    assert note(night, "odd_opens").details[0].startswith(f"BBB on {DAYS[9]:%F}")
    assert "stale_opens" not in codes(studied(panel, exclude="AAA", part="intraday"))


def test_the_index_is_cut_too_or_left_out():
    closes, opens = CLOSES[["AAA"]], OPENS[["AAA"]]
    rows = studied(ce.load(bars(), bars(opens, closes)), part="overnight", year=2017).regression
    assert [row.coefficient_bp for row in rows if row.kind == "index"] == pytest.approx(
        [row.coefficient_bp for row in rows if row.series == "AAA"]
    )
    for index, cause in ((closes, "no opens"), (bars(closes, closes), "stale")):
        night = studied(ce.load(bars(), index), part="overnight", year=2017)
        assert "index" not in {row.kind for row in night.regression}
        assert cause in note(night, "no_index").message


def test_without_opens_the_error_says_how_to_get_them():
    with pytest.raises(ce.InputError, match="Open column"):
        studied(CLOSES, part="intraday")


def test_the_parts_of_spy():
    panel = ce.load(shared("data/spy_ohlcv_original.csv.gz"))
    expected = reference("study")["parts: spy_ohlcv_original, 1994-2023, mean_bp by weekday"]
    for part, means in expected.items():
        study = studied(panel, part=part, start="1994-01-01", end="2023-12-31")
        np.testing.assert_allclose([group.mean_bp for group in study.groups], means, rtol=1e-4)
        assert not any(entry.warning for entry in study.notes if "open" in entry.code)


def test_the_stale_opens_of_the_sp500():
    panel = ce.load(shared("studies/sp500_stale_opens.csv.gz"))
    with pytest.raises(ce.InputError, match='start="2017-01-03"'):
        studied(panel, part="overnight")
