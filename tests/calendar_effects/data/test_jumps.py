"""Splits, dividends and bad prices, against the prices that they were put into."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.support import assert_returns, codes, note, random_prices, returns_of, saved, shared

TRUE = random_prices(300, ["AAA", "BBB"])
ROWS = np.arange(len(TRUE))
HOLD = {"hold": "mon", "permutations": 9}


def long(**columns):
    return pd.concat({name: frame.stack() for name, frame in columns.items()}, axis=1).rename_axis(
        ["date", "ticker"]
    )


def on_rows(values, elsewhere):
    """A column for AAA with these values by row, beside one for BBB that has none."""
    frame = pd.DataFrame(float(elsewhere), TRUE.index, TRUE.columns)
    frame.iloc[list(values), 0] = list(values.values())
    return frame


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from([0.1, 1.05, 1.5, 2, 7]), st.integers(1, 299), st.booleans())
def test_columns_of_splits_and_dividends_are_applied(ratio, row, newest_first):
    splits, yields = on_rows({row: ratio}, 1), on_rows({60: 0.01, 190: 0.02}, 0)
    raw = TRUE / (splits * (1 + yields)).cumprod()
    rows = long(close=raw, splitFactor=splits, divCash=raw * yields)
    panel = ce.load(rows[::-1] if newest_first else rows)
    assert_returns(panel.returns, returns_of(TRUE))
    assert panel.dividends == "included"


def test_a_ratio_may_be_written_the_other_way_round():
    splits = on_rows({100: 4}, 1)
    panel = ce.load(long(close=TRUE / splits.cumprod(), split_ratio=1 / splits))
    assert_returns(panel.returns, returns_of(TRUE))
    assert panel.dividends == "excluded"


def test_yfinances_adjusted_close_is_not_adjusted_again():
    events = {"Dividends": on_rows({60: 0.5}, 0), "Stock Splits": on_rows({100: 4, 200: 1.05}, 0)}
    assert_returns(ce.load(long(Close=TRUE, **events)).returns, returns_of(TRUE))


def test_raw_closes_give_alpha_vantages_own_adjusted_returns():
    rows = pd.read_csv(shared("data/us_9_raw_ohlcv_dividends_long.csv.gz"))
    ours, theirs = ce.load(rows.drop(columns="adjusted_close")), ce.load(rows)
    assert (ours.returns - theirs.returns).abs().max(axis=None) < 0.001


@pytest.mark.parametrize("ratio", [3, 5, 20, 0.1])
@pytest.mark.parametrize("halted", [False, True])
def test_a_split_without_a_column_is_masked_and_booked_nowhere(ratio, halted):
    raw = TRUE[["AAA"]] / on_rows({100: ratio}, 1)[["AAA"]].cumprod()
    raw.iloc[99] = np.nan if halted else raw.iloc[99]
    panel = ce.load(raw, calendar="24/5")
    assert panel.returns.abs().max(axis=None) < 0.05
    growth = ce.backtest(panel, **HOLD).hold.buy_and_hold.growth
    assert growth == pytest.approx(TRUE["AAA"].iloc[-1] / TRUE["AAA"].iloc[0], rel=0.03)


def test_a_halving_is_kept_and_so_is_any_crash_in_adjusted_prices():
    halved, quartered = (TRUE / on_rows({100: ratio}, 1).cumprod() for ratio in (2, 4))
    assert_returns(ce.load(halved).returns, returns_of(halved))
    for panel in (ce.load(long(adj_close=quartered)), ce.load(quartered, dividends="included")):
        assert_returns(panel.returns, returns_of(quartered))


@pytest.mark.parametrize("factor", [0.1, 0.5, 2.1, 10, 1000])
def test_one_bad_price_is_masked_and_the_move_across_it_kept(factor):
    panel = ce.load(TRUE * on_rows({100: factor}, 1), assets="AAA")
    assert note(panel, "bad_ticks").details[0].startswith(f"AAA on {TRUE.index[100]:%F}")
    assert_returns(panel.returns.dropna(), returns_of(TRUE[["AAA"]]).drop(TRUE.index[100:102]))
    growth = ce.backtest(panel, **HOLD).hold.buy_and_hold.growth
    assert growth == pytest.approx(TRUE["AAA"].iloc[-1] / TRUE["AAA"].iloc[0])


def test_a_squeeze_that_is_only_partly_undone_is_real():
    squeezed = TRUE * on_rows({100: 2.35, 101: 0.56}, 1).cumprod()
    assert_returns(ce.load(squeezed).returns, returns_of(squeezed))


@pytest.mark.parametrize("rows", [slice(0, 70), slice(230, None)])
def test_a_stretch_in_percent_among_fractions_is_refused(rows):
    returns = returns_of(TRUE)
    returns.iloc[rows] *= 100
    with pytest.raises(ce.InputError, match="percent and fractions"):
        ce.load(saved(returns), kind="returns")


def test_crsps_unknown_delistings_are_counted_and_its_index_serves_the_capm():
    market = returns_of(random_prices(300, ["M"], seed=1))["M"]
    rows = long(RET=returns_of(TRUE)).reset_index()
    rows = rows.assign(vwretd=rows["date"].map(market), DLRET="")
    rows.loc[rows.index[-2:], "DLRET"] = "S", "-55"
    panel = ce.load(saved(rows, index=False))
    assert len(note(panel, "unknown_delistings").details) == 2
    assert "delisting_returns" not in codes(panel)
    stated = ce.load(returns_of(TRUE), index=market)
    ours, theirs = (ce.analyze(p, capm=True, permutations=19).models.capm for p in (panel, stated))
    assert ours.published.mod.statistic == pytest.approx(theirs.published.mod.statistic)


def test_compustats_months_allow_for_splits_and_dividends():
    months = TRUE.set_axis(pd.date_range("1990-01-31", periods=300, freq="ME"))
    ajexm = on_rows({0: 2, 100: 0.5}, 1).cumprod().set_axis(months.index)
    trfm = on_rows({50: 1.02}, 1).cumprod().set_axis(months.index)
    panel = ce.load(long(prccm=months * ajexm / trfm, ajexm=ajexm, trfm=trfm))
    assert_returns(panel.returns, returns_of(months))


def test_a_stated_treatment_of_dividends_wins_over_their_column():
    panel = ce.load(long(close=TRUE, dividend=on_rows({60: 0.5}, 0)), dividends="included")
    assert_returns(panel.returns, returns_of(TRUE))


@pytest.mark.parametrize("ratio", [1.2, 1 / 1.2])
@pytest.mark.parametrize("is_raw", [False, True])
def test_a_small_split_is_applied_as_the_close_shows_it(ratio, is_raw):
    closes = TRUE / on_rows({100: 1.2 if is_raw else 1}, 1).cumprod()
    panel = ce.load(long(close=closes, split_factor=on_rows({100: ratio}, 1)))
    assert_returns(panel.returns, returns_of(TRUE))


def test_a_ratio_may_be_written_as_text():
    splits = on_rows({100: 2}, 1)
    rows = long(close=TRUE / splits.cumprod(), split=splits.map({1: "", 2: "2:1"}.get))
    assert_returns(ce.load(saved(rows)).returns, returns_of(TRUE))


@pytest.mark.parametrize(
    "column", [{"dividend": on_rows({60: 0.5}, 0)}, {"split_ratio": on_rows({101: 4}, 1)}]
)
def test_a_split_that_no_column_explains_is_still_masked(column):
    panel = ce.load(long(close=TRUE / on_rows({100: 4}, 1).cumprod(), **column))
    assert panel.returns.abs().max(axis=None) < 0.05


def test_dividends_in_pence_beside_pounds_are_refused():
    with pytest.raises(ce.InputError, match="another unit"):
        ce.load(long(close=TRUE, dividend=on_rows({60: 80, 190: 90}, 0)))


def test_both_ends_of_a_stretch_of_bad_prices_are_masked():
    panel = ce.load(TRUE * on_rows({100: 0.25, 101: 0.25}, 1))
    assert panel.returns.abs().max(axis=None) < 0.05


def test_a_coin_that_crashes_has_not_split():
    coins = (TRUE * on_rows({100: 0.2}, 1).cumprod()).set_axis(pd.date_range("2020", periods=300))
    assert_returns(ce.load(coins).returns, returns_of(coins))


def test_one_assets_stretch_in_percent_is_refused():
    returns = returns_of(random_prices(900, list("ABCDEF")))
    returns.iloc[300:400, 2] *= 100
    with pytest.raises(ce.InputError, match="C often loses over 100%"):
        ce.load(returns)
