import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import (
    assert_returns,
    codes,
    note,
    random_prices,
    random_returns,
    returns_of,
    saved,
)

WIDE = random_prices(40, list("ABCDEF"))
ONE = WIDE[["A"]]


def changed(frame, row, column, value):
    frame = frame.copy()
    frame.iloc[row, column] = value
    return frame


def test_a_gap_costs_its_return_and_the_next():
    panel = ce.load(changed(WIDE, 10, 0, np.nan))
    assert list(panel.returns.index[panel.returns["A"].isna()]) == list(WIDE.index[10:12])


def test_a_vendors_return_after_a_gap_is_missing_too():
    rows = [
        WIDE[t].drop(WIDE.index[10:13] if t == "A" else []).to_frame("close").assign(ticker=t)
        for t in "AB"
    ]
    table = pd.concat([r.assign(pct_chg=100 * r["close"].pct_change()) for r in rows])
    assert_returns(
        ce.load(saved(table)).returns.iloc[1:],
        returns_of(changed(WIDE, slice(10, 13), 0, np.nan)[["A", "B"]]),
    )


@pytest.mark.parametrize("prices", [WIDE, ONE])
def test_empty_rows_and_filled_weekends_are_not_trading_days(prices):
    every_day = prices.asfreq("D")
    for table, code in ((every_day, "empty_rows"), (every_day.ffill(), "unchanged_rows")):
        panel = ce.load(saved(table))
        assert_returns(panel.returns, returns_of(prices))
        assert len(note(panel, code).details) == len(every_day) - len(prices)


def test_one_unchanged_row_is_a_holiday_only_in_a_wide_panel():
    filled = changed(WIDE, 10, slice(None), WIDE.iloc[9])
    assert_returns(ce.load(filled).returns, returns_of(WIDE.drop(WIDE.index[10])))
    assert_returns(ce.load(filled[["A", "B"]]).returns, returns_of(filled[["A", "B"]]))


def test_a_known_calendar_decides():
    holiday, session = pd.Timestamp("2020-01-20"), pd.Timestamp("2020-02-05")
    panel = ce.load(WIDE.drop(session), calendar="us")
    expected = WIDE.drop([holiday, pd.Timestamp("2020-02-17")])
    expected.loc[session] = np.nan
    assert_returns(panel.returns, returns_of(expected))
    assert note(panel, "closed_days").details == ("2020-01-20", "2020-02-17")
    assert note(panel, "missing_sessions").details == ("2020-02-05",)


def test_an_empty_row_on_a_holiday_is_not_among_the_rows_that_a_calendar_drops():
    panel = ce.load(WIDE.drop(pd.Timestamp("2020-01-20")).reindex(WIDE.index), calendar="us")
    assert note(panel, "closed_days").details == ("2020-02-17",)
    assert note(panel, "empty_rows").details == ("2020-01-20",)


def test_unchanged_prices_without_volume_are_a_suspension():
    close = changed(ONE, slice(10, 13), 0, ONE.iloc[9, 0])["A"]
    table = pd.DataFrame({"Close": close, "Volume": 100})
    table.iloc[10:13, 1] = 0
    panel = ce.load(table)
    assert list(panel.returns.index[panel.returns.iloc[:, 0].isna()]) == list(WIDE.index[10:14])
    assert len(note(panel, "suspensions").details) == 3
    assert ce.load(table.assign(Volume=0)).returns.iloc[9:12, 0].tolist() == [0, 0, 0]


@pytest.mark.parametrize("bad", [0, -5, np.inf])
@pytest.mark.parametrize("prices", [WIDE, ONE])
def test_impossible_prices_are_masked_and_listed(prices, bad):
    panel = ce.load(saved(changed(prices, 10, 0, bad)))
    assert_returns(panel.returns, returns_of(changed(prices, 10, 0, np.nan)))
    assert note(panel, "bad_prices").details[0].startswith("A on 2020-01-20")


def test_unit_flips_are_masked_but_halvings_and_leaps_kept():
    prices = WIDE.copy()
    prices.iloc[10:15, 0] /= 100
    prices.iloc[20:, 1] /= 2
    prices.iloc[20:, 2] *= 2.5
    prices.iloc[20:32, 3] = prices.iloc[19, 3]
    prices["F"] = 7.0
    expected = returns_of(prices).drop(columns="F")
    expected.iloc[[9, 14], 0] = np.nan
    for source in (prices, returns_of(prices)):
        panel = ce.load(source)
        assert_returns(panel.returns, expected)
        listed = [
            note(panel, code).details[-1][0]
            for code in (
                "unit_flips",
                "extreme_returns",
                "constant_runs",
                "constant_assets",
            )
        ]
        assert listed == list("ACDF")
    assert note(ce.load(prices), "likely_splits").details[0].startswith("B")


def test_repeated_rows():
    assert_returns(ce.load(saved(pd.concat([WIDE, WIDE[5:9]]))).returns, returns_of(WIDE))
    panel = ce.load(saved(pd.concat([WIDE, changed(WIDE, 5, 0, 1.0)[5:6]])))
    assert_returns(panel.returns, returns_of(changed(WIDE, 5, 0, np.nan)))
    assert note(panel, "conflicting_rows").details == ("A on 2020-01-13",)
    with pytest.raises(ce.InputError, match="asset_column="):
        ce.load(saved(pd.concat([WIDE, WIDE * 2])))


def test_equal_values_on_different_days_are_not_repeats():
    returns = changed(random_returns(40), 11, slice(None), random_returns(40).iloc[10])
    assert_returns(ce.load(saved(returns)).returns, returns)


def test_no_return_crosses_a_month_without_rows():
    prices = random_prices(90)
    panel = ce.load(prices.drop(prices.index[30:60]))
    assert panel.returns.loc[prices.index[60]].isna().all()
    assert "long_gaps" in codes(panel)


def test_index_returns_span_the_same_days_as_the_assets():
    index = random_prices(40, ["IX"], seed=5)["IX"]
    panel = ce.load(WIDE.drop(WIDE.index[10]), index=index.drop(index.index[20])[::-1])
    expected = returns_of(index.mask(index.index == index.index[20]).drop(index.index[10]))
    np.testing.assert_allclose(panel.index, expected)
    assert note(panel, "days_only_in_index").details == ("2020-01-20",)
    with pytest.raises(ce.InputError, match="index_column="):
        ce.load(WIDE, index=WIDE)
    np.testing.assert_allclose(
        ce.load(WIDE, index=WIDE, index_column="B").index, returns_of(WIDE["B"])
    )


def test_columns_that_do_not_belong_are_flagged():
    coin = random_prices(pd.date_range("2020-01-06", periods=100), ["COIN"])
    assert note(ce.load(coin.join(random_prices(72))), "mixed_weeks").details == (
        "AAA",
        "BBB",
        "CCC",
    )
    returns = random_returns(60) * [100, 100, 1]
    assert note(ce.load(returns), "odd_scale").details == ("CCC",)


def test_a_list_of_extreme_returns_begins_with_the_largest():
    returns = random_returns(40)
    returns.iloc[[5, 9, 20], 0] = 0.6, -0.7, 1.4
    cases = note(ce.load(returns), "extreme_returns").details
    assert [case.partition("(")[2] for case in cases] == ["+140%)", "-70%)", "+60%)"]
