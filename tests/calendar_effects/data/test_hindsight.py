import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.support import codes, note, random_prices, returns_of, saved

CLOSES = random_prices(300, list("ABCDEFGH"), start="2019-06-03")
DAYS = CLOSES.index


def traded(panel, **options):
    return ce.backtest(panel, lookback=1, **options)


def assert_same(found, expected):
    assert found.data.portfolio == expected.data.portfolio
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame(), rtol=1e-8)


def moves_across(panel):
    dense = panel.fields["across_gap"].sparse.to_dense()
    return dense.stack().dropna().to_dict()


def test_the_move_across_a_halt_a_suspension_and_a_hole():
    closes, volumes = CLOSES.copy(), CLOSES * 0 + 100
    closes.iloc[10:15, 0] = closes.iloc[:30, 2] = np.nan
    closes.iloc[50:53, 1], volumes.iloc[50:53, 1] = closes.iloc[49, 1], 0
    hole = DAYS[100:130]
    rows = pd.concat({"close": closes.stack(), "volume": volumes.stack()}, axis=1)
    panel = ce.load(rows.rename_axis(["date", "ticker"]).drop(hole, level="date"))
    spans = [("A", 9, 15), ("B", 49, 53), *((name, 99, 130) for name in CLOSES)]
    expected = {(DAYS[j], a): CLOSES[a].iloc[j] / CLOSES[a].iloc[i] - 1 for a, i, j in spans}
    assert moves_across(panel) == pytest.approx(expected)
    assert all(np.isnan(panel.returns.loc[cell]) for cell in expected)
    assert list(panel.fields) == ["across_gap"]
    assert list(panel.select("B").fields["across_gap"]) == ["B"]


def test_a_change_of_unit_is_no_move_and_a_whole_panel_has_no_field():
    closes = CLOSES.copy()
    closes.iloc[10:15, 0] = np.nan
    closes.iloc[15:, 0] *= 100
    assert not ce.load(closes).fields


@pytest.mark.parametrize(("first", "last_kept"), [(100, 251), (200, 249)])
def test_a_corrupt_series_is_kept_until_it_shows_itself(first, last_kept):
    closes = CLOSES.copy()
    closes.iloc[[first, 250], 0] *= 10
    panel = ce.load(saved(closes))
    known = returns_of(closes)
    known.loc[DAYS[last_kept + 1] :, "A"] = np.nan
    found = traded(panel)
    assert "A" not in panel.returns
    assert_same(found, traded(ce.Panel(known)))
    assert note(found, "corrupt_until").details == (f"A until {DAYS[last_kept]:%F}",)
    assert "corrupt_series" not in codes(found)
    assert "data.csv" in found.provenance.command


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.integers(0, 220),
    st.lists(st.integers(230, 299), min_size=1, max_size=3),
    st.sampled_from([0.1, 1.02, 10]),
)
def test_no_later_price_changes_an_earlier_return(death, rows, factor):
    closes = CLOSES.copy()
    closes.iloc[death:, 0] = closes.iloc[death, 0]
    closes["B"] = 5.0
    later = closes.copy()
    later.iloc[rows, [0, 2]] *= factor
    later.iloc[rows[0] :, 1] = CLOSES.iloc[rows[0] :, 1]
    before, after = (traded(ce.load(frame), end=DAYS[229]) for frame in (closes, later))
    assert_same(after, before)
