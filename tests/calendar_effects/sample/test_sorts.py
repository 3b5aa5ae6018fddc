"""`sort` gives the portfolios that plain pandas does, from nothing later than the month before."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.calendar_effects.data.large.stocks import dirty_rows, low_limit
from tests.calendar_effects.sample.sorting import (
    ASSETS,
    DAYS,
    MONTHS,
    by_month,
    long,
    sorted_by_hand,
    stocks,
    values,
    with_caps,
)
from tests.support import assert_returns, codes, note, random_returns, saved

RETURNS, VALUES, DAILY = stocks(), values(), stocks(DAYS)
CAPS = 1e6 * np.exp(values(seed=2) / 20 + np.linspace(0, 1, len(ASSETS)))
LONG = long(VALUES)


def assert_is_by_hand(panel, returns, known, count=5, weights=None):
    expected = sorted_by_hand(returns, known, count, weights)
    assert_returns(panel.returns, expected.iloc[:, :count], atol=1e-12)


def mean_of_lags(lags, fewest):
    """Next month's lag 1 is this month's row."""
    earlier = pd.concat([RETURNS.shift(lag - 1) for lag in lags]).groupby("date")
    return earlier.mean().where(earlier.count() >= fewest)


def compounded(monthly, first, last):
    return np.expm1(np.log1p(monthly).rolling(last - first + 1).sum().shift(first - 1))


def betas(returns, market, rows, fewest):
    paired = (0 * returns).add(market, axis=0)
    return returns.rolling(rows, fewest).cov(paired) / paired.rolling(rows, fewest).var()


KNOWN = {
    "size": lambda: np.log(CAPS),
    "beta": lambda: betas(RETURNS, RETURNS.mean(axis=1), 60, 40),
    "volatility": lambda: RETURNS.rolling(60, 40).std(),
    "momentum": lambda: compounded(RETURNS, 2, 12),
    "momentum:first=1,last=3": lambda: compounded(RETURNS, 1, 3),
    "same-month": lambda: mean_of_lags(range(12, 241, 12), 5),
    "same-month:first=2,last=3": lambda: mean_of_lags([24, 36], 2),
    "other-months": lambda: mean_of_lags([lag for lag in range(120) if lag % 12], 55),
    "other-months:first=2,last=2": lambda: mean_of_lags(range(13, 24), 11),
}


@pytest.mark.parametrize("signal", KNOWN)
def test_each_signal_on_monthly_rows(signal):
    assert_is_by_hand(ce.sort(with_caps(RETURNS, CAPS), signal), RETURNS, KNOWN[signal]())


def test_value_weights_are_those_of_the_row_before():
    caps = 1e6 * np.exp(values(DAYS) / 50 + np.linspace(0, 1, len(ASSETS)))
    panel = ce.sort(with_caps(DAILY, caps), "size", portfolios=3, weights="value")
    assert_is_by_hand(panel, DAILY, np.log(caps), 3, caps.shift())


def test_daily_beta_is_on_the_index_over_twelve_months():
    index = random_returns(DAYS, ["Market"], seed=5)
    known = {}
    for end in pd.date_range("2011-12-31", "2013-11-30", freq="ME"):
        year = DAILY.loc[end - pd.offsets.MonthBegin(12) : end]
        rows = len(year)
        known[end] = betas(year, index["Market"][year.index], rows, -(-2 * rows // 3)).iloc[-1]
    found = ce.sort(ce.load(DAILY, index=index), "beta").returns.loc["2012":]
    assert_returns(found, sorted_by_hand(DAILY, pd.DataFrame(known).T, 5).iloc[:, :5])


def test_a_month_is_compounded_from_nine_tenths_of_its_days():
    months = by_month(DAILY)
    is_whole = months.count().ge(0.9 * months.size(), axis=0)
    monthly = (by_month(1 + DAILY).prod() - 1).where(is_whole).to_timestamp()
    assert_is_by_hand(ce.sort(DAILY, "momentum"), DAILY, compounded(monthly, 2, 12))


def test_signals_and_portfolios_are_both_of_the_part_of_the_day():
    nights, days = (random_returns(DAYS[:150], ASSETS, seed=seed) for seed in (1, 2))
    closes = 50 * ((1 + nights) * (1 + days)).cumprod()
    quotes = long(closes, "close").merge(long(closes / (1 + days), "open"))
    found = ce.sort(quotes, "momentum:first=1,last=1", part="overnight").returns
    expected = sorted_by_hand(nights, (by_month(1 + nights).prod() - 1).to_timestamp(), 5)
    assert_returns(found.loc["2011-03":], expected.loc["2011-03":].iloc[:, :5])


@pytest.mark.parametrize(("assets", "count"), [(99, 5), (100, 10)])
def test_deciles_need_a_hundred_assets(assets, count):
    returns = 5 * random_returns(MONTHS[:14], [f"S{number}" for number in range(assets)])
    assert_is_by_hand(ce.sort(returns, "momentum:first=1,last=1"), returns, returns, count)


def test_a_value_on_a_breakpoint_goes_to_the_higher_portfolio():
    returns = RETURNS.iloc[:12, 3:14]
    ranks = 0 * returns + np.arange(11)
    found = ce.sort(returns, ranks, portfolios=2).returns
    np.testing.assert_allclose(found["P2"], returns.iloc[1:, 5:].mean(axis=1))


# --- No look ahead.


@settings(max_examples=30)
@given(
    signal=st.sampled_from([*KNOWN, "own"]),
    month=st.integers(65, len(MONTHS) - 1),
    count=st.integers(2, 4),
    seed=st.integers(3, 999),
    later=st.sampled_from(["redrawn", "holes", "flat", "cut"]),
)
def test_no_change_to_a_month_or_later_changes_its_membership(signal, month, count, seed, later):
    rng = np.random.default_rng(seed)
    returns, caps, own = RETURNS.copy(), CAPS.copy(), VALUES.copy()
    returns.iloc[month:] = rng.normal(0, 0.05, returns.iloc[month:].shape)
    caps.iloc[month:] *= rng.uniform(0.8, 1.25, caps.iloc[month:].shape)
    own.iloc[month:] = rng.normal(0, 9, own.iloc[month:].shape)
    some = rng.choice(len(ASSETS), 2, replace=False)
    if later == "holes":
        returns.iloc[month:, some] = caps.iloc[month:, some] = own.iloc[month:, some] = np.nan
    elif later == "flat":
        returns.iloc[month:, some] = 0
    elif later == "cut":
        returns, caps, own = (frame.iloc[: month + 1] for frame in (returns, caps, own))
    found = ce.sort(with_caps(returns, caps), own if signal == "own" else signal, portfolios=count)

    # The members are those of the data as they were, and they earn the changed returns.
    known = VALUES if signal == "own" else KNOWN[signal]()
    expected = sorted_by_hand(returns.iloc[month - 1 : month + 1], known.iloc[[month - 1]], count)
    assert_returns(found.returns.loc[MONTHS[[month]]], expected.iloc[:, :count])


@pytest.mark.parametrize("signal", ["size", "momentum:first=1,last=1"])
def test_daily_prices_that_later_die_or_turn_corrupt_stay_in_earlier_portfolios(signal):
    rows = dirty_rows()
    before = ce.sort(rows[rows["date"] < "2020-03"], signal, portfolios=3).returns
    assert_returns(ce.sort(rows, signal, portfolios=3).returns.loc[:"2020-02"], before)


# --- The user's own signal.


def in_excel(rows):
    rows.to_excel("signal.xlsx", index=False)
    return "signal.xlsx"


SHAPES = {
    "frame": lambda rows: rows,
    "wide frame": lambda rows: rows.pivot(index="date", columns="ticker", values="signal"),
    "wide": lambda rows: saved(rows.pivot(index="date", columns="ticker", values="signal")),
    "long": lambda rows: saved(rows[["ticker", "signal", "date"]][::-1], index=False),
    "decimal commas": lambda rows: saved(rows, sep=";", decimal=",", index=False),
    "months": lambda rows: saved(rows, date_format="%Y%m", index=False),
    "first days": lambda rows: rows.assign(date=rows["date"] - pd.offsets.MonthBegin()),
    "lower case": lambda rows: rows.assign(ticker=rows["ticker"].str.lower()),
    "excel": in_excel,
    "dates across": lambda rows: saved(rows.pivot(index="ticker", columns="date", values="signal")),
    "numbered rows": saved,
    "shuffled frame": lambda rows: rows.sample(frac=1, random_state=0),
    "joined frames": lambda rows: pd.concat([rows[:100], rows[100:].reset_index(drop=True)]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_own_values_in_any_shape(shape):
    found = ce.sort(RETURNS[:14], SHAPES[shape](long(VALUES[:14])))
    assert_is_by_hand(found, RETURNS[:14], VALUES[:14])


@pytest.mark.parametrize("shape", SHAPES)
def test_own_words_in_any_shape(shape):
    words = pd.DataFrame(np.where(VALUES[:14] > 0, "Value", "Growth"), MONTHS[:14], ASSETS)
    found = ce.sort(RETURNS[:14], SHAPES[shape](long(words))).returns
    held = {word: RETURNS[1:14].where(words.shift() == word) for word in ("Growth", "Value")}
    traded = RETURNS[:14].shift().notna()
    assert_returns(
        found, pd.DataFrame({w: own.where(traded).mean(axis=1) for w, own in held.items()})
    )


@pytest.mark.parametrize("signal", [1.5, "Value"])
@pytest.mark.parametrize("date", ["", "2001-03-3x"])
def test_a_row_without_a_date_is_refused(signal, date):
    rows = LONG.assign(date=LONG["date"].dt.strftime("%F"), signal=signal)
    rows.loc[50, "date"] = date
    with pytest.raises(ce.InputError, match="line 52"):
        ce.sort(RETURNS, saved(rows, index=False))


def test_of_two_columns_of_dates_neither_is_guessed():
    rows = long(VALUES[:14]).rename(columns={"date": "published"})
    rows.insert(0, "books", rows["published"] - pd.offsets.MonthEnd(6))
    path, read = saved(rows, index=False), ["sort:value-column=signal"]
    with pytest.raises(ce.InputError, match="date-column"):
        ce.sort(RETURNS[:14], path, read=read)
    found = ce.sort(RETURNS[:14], path, read=[*read, "sort:date-column=published"])
    assert_is_by_hand(found, RETURNS[:14], VALUES[:14])


def test_a_value_holds_for_eighteen_months():
    known = VALUES.iloc[[5, 17, 59]]
    found = ce.sort(RETURNS, long(known))
    assert_is_by_hand(found, RETURNS, known.reindex(MONTHS).ffill(limit=17))
    assert len(found.returns) == 12 + 18 + 18 and note(found, "unsorted_months").warning


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ([1, 0], ["0", "1"]),
        (["D10", "D2", "D1"], ["D1", "D2", "D10"]),
        ([45102010, 45102020, 45102030], ["45102010", "45102020", "45102030"]),
    ],
)
def test_text_or_a_few_values_name_the_portfolios(names, columns):
    own = pd.Series(np.resize(names, len(ASSETS)), ASSETS)
    returns = RETURNS[:12]
    found = ce.sort(returns, long(pd.DataFrame([own] * 12, returns.index))).returns
    assert list(found) == columns
    assert_returns(found, returns[1:].T.groupby(own.astype(str)).mean().T)


def test_a_portfolio_that_is_typed_in_two_ways_is_warned_of():
    rows = LONG.assign(signal=np.where(LONG["signal"] > 0, "High", "Low"))
    rows.loc[30, "signal"] = "HIGH"
    assert note(ce.sort(RETURNS, rows), "similar_names").warning


def test_ordered_categories_keep_their_order():
    thirds = pd.qcut(LONG["signal"], 3, labels=["Low", "Mid", "High"])
    assert list(ce.sort(RETURNS, LONG.assign(signal=thirds)).returns) == ["Low", "Mid", "High"]


def test_ranks_are_not_taken_for_numbered_assets():
    returns = RETURNS[:14].set_axis(range(1, 25), axis=1).rename(columns=str)
    ranks = VALUES[:14].rank(axis=1).astype(int).set_axis(returns.columns, axis=1)
    rows = long(ranks, "rank").rename(columns={"ticker": "firm_no"})[["date", "rank", "firm_no"]]
    try:
        found = ce.sort(returns, rows)
    except ce.InputError:
        return  # To ask is as good.
    assert_is_by_hand(found, returns, ranks)


def test_a_misspelt_asset_is_warned_of_and_left_out():
    found = ce.sort(RETURNS, LONG.replace({"ticker": {"S05": "SO5"}}))
    assert note(found, "sort_lacking").warning and "S05" in note(found, "sort_lacking").message
    assert note(found, "sort_unknown_assets").details == ("SO5",)
    assert_is_by_hand(found, RETURNS, VALUES.assign(S05=np.nan))


def test_one_of_several_columns_is_chosen_by_name():
    found = ce.sort(RETURNS, LONG.assign(other=-LONG["signal"]), read="sort:value-column=other")
    assert_is_by_hand(found, RETURNS, -VALUES)
    assert "sort_lacking" not in codes(found)


@pytest.mark.parametrize(
    ("signal", "options", "named"),
    [
        ("sise", {}, "same-month"),
        ("size", {}, "market values"),
        ("beta:last=3", {}, "parameters"),
        ("momentum:first=5,last=2", {}, "first=2,last=12"),
        ("momentum", {"portfolios": 13}, "26"),
        ("momentum", {"portfolios": 1}, "portfolios"),
        ("same-month:first=11,last=20", {}, "240 months"),
        (LONG.assign(ticker="X" + LONG["ticker"]), {}, "S00"),
        (LONG.assign(signal=1), {}, "same value"),
        (LONG.assign(other=1.5), {}, "value-column"),
        (LONG.assign(signal=LONG["signal"].clip(lower=0)), {}, "tie"),
        (LONG.assign(date=LONG["date"] - pd.DateOffset(years=30)), {}, "dated"),
        (pd.concat([LONG, LONG[:1].assign(signal=9)], ignore_index=True), {}, "2001-01-31"),
    ],
)
def test_what_cannot_be_sorted_is_refused(signal, options, named):
    with pytest.raises(ce.InputError, match=named):
        ce.sort(RETURNS, signal, **options)


# --- Large files, and the other procedures.


@pytest.mark.parametrize(
    ("signal", "weights", "with_corrupt"),
    [
        ("size", "value", False),
        ("beta", None, False),
        ("momentum", None, False),
        ("size", None, True),
    ],
)
def test_a_large_file_gives_what_the_same_data_give_in_memory(signal, weights, with_corrupt):
    rows = dirty_rows() if with_corrupt else dirty_rows().query("PERMNO != 90_001")
    rows.to_parquet("crsp.parquet", row_group_size=2000)
    expected = ce.sort("crsp.parquet", signal, portfolios=3, weights=weights)
    with low_limit():
        large = ce.load("crsp.parquet")
        assert isinstance(large, ce.LargePanel)
        found = ce.sort(large, signal, portfolios=3, weights=weights)
    assert_returns(found.returns, expected.returns)


def test_the_portfolios_go_into_a_study():
    study = ce.run(ce.sort(RETURNS, VALUES), effect="january", assets="P5", permutations=19)
    expected = sorted_by_hand(RETURNS, VALUES, 5)["P5"]
    assert study.data.days == len(expected)
    assert study.models.raw.means.mean_bp == pytest.approx(1e4 * expected.mean(), rel=1e-5)


def test_a_word_that_is_replaced_within_its_month_names_no_portfolio():
    returns, styles = RETURNS[:12], pd.Series(np.resize(["Growth", "Value"], len(ASSETS)), ASSETS)
    rows = long(pd.DataFrame([styles] * 12, returns.index))
    rows.loc[len(rows)] = pd.Timestamp("2001-01-02"), "S05", "Blend"
    assert_returns(ce.sort(returns, rows).returns, returns[1:].T.groupby(styles).mean().T)


def test_a_refusal_gives_only_a_way_out_that_exists():
    with pytest.raises(ce.InputError, match=r"have 8\. Give fewer"):
        ce.sort(RETURNS.iloc[:, :8], "momentum")
    with pytest.raises(ce.InputError, match=r"have 3\.$"):
        ce.sort(RETURNS.iloc[:, :3], "momentum")
    with pytest.raises(ce.InputError, match=r"have 8\.$"):
        ce.sort(RETURNS.iloc[:, :8], LONG.assign(signal=LONG["ticker"].str[-1]))
    with pytest.raises(ce.InputError, match="history is too short"):
        ce.sort(DAILY[:15], "momentum:first=1,last=1")
