import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from calendar_effects.data.hindsight import as_known_then
from calendar_effects.readers.quotes import ACROSS_GAP
from tests.calendar_effects.data.made_up_quotes import panel_from
from tests.support import assert_returns, codes, note, random_prices, returns_of, saved

CLOSES = random_prices(300, list("ABCDEFGH"))
DAYS = CLOSES.index


def moves_across(panel):
    dense = panel.fields[ACROSS_GAP].sparse.to_dense()
    return dense.stack().dropna().to_dict()


def test_the_move_across_a_halt_a_suspension_and_a_hole():
    closes, volumes = CLOSES.copy(), CLOSES * 0 + 100
    closes.iloc[10:15, 0] = closes.iloc[:30, 2] = np.nan
    closes.iloc[50:53, 1], volumes.iloc[50:53, 1] = closes.iloc[49, 1], 0
    hole = DAYS[100:130]
    panel = panel_from(closes.drop(hole), volume=volumes.drop(hole))
    spans = [("A", 9, 15), ("B", 49, 53), *((name, 99, 130) for name in CLOSES)]
    expected = {(DAYS[j], a): CLOSES[a].iloc[j] / CLOSES[a].iloc[i] - 1 for a, i, j in spans}
    assert moves_across(panel) == pytest.approx(expected)
    assert all(np.isnan(panel.returns.loc[cell]) for cell in expected)
    assert list(panel.fields) == [ACROSS_GAP]
    assert list(panel.select("B").fields[ACROSS_GAP]) == ["B"]


def test_a_change_of_unit_is_no_move_and_a_whole_panel_has_no_field():
    closes = CLOSES.copy()
    closes.iloc[10:15, 0] = np.nan
    closes.iloc[15:, 0] *= 100
    panel = ce.load(closes)
    assert not panel.fields
    assert as_known_then(panel) is panel


@pytest.mark.parametrize(("first", "last_kept"), [(100, 251), (200, 249)])
def test_a_corrupt_series_is_kept_until_it_shows_itself(first, last_kept):
    closes = CLOSES.copy()
    closes.iloc[[first, 250], 0] *= 10
    panel = ce.load(saved(closes))
    known = as_known_then(panel)
    expected = returns_of(closes)
    expected.loc[DAYS[last_kept + 1] :, "A"] = np.nan
    assert "A" not in panel.returns
    assert_returns(known.returns, expected)
    assert note(known, "corrupt_until").details == (f"A until {DAYS[last_kept]:%F}",)
    assert "corrupt_series" not in codes(known)
    assert known.repeating_arguments() == ("data.csv",)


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
    before, after = (as_known_then(ce.load(frame)).returns[:229] for frame in (closes, later))
    pd.testing.assert_frame_equal(before, after, check_like=True)
