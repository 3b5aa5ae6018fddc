"""Files that have an easy reading which is wrong: in their dates, columns, opens or weights."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.support import assert_returns, note, random_prices, returns_of, saved, shared

DAYS = pd.bdate_range("2015-01-01", "2016-12-31", name="date")
CLOSES = random_prices(DAYS, list("ABC"))
MONTHS = pd.date_range("2000-01-31", periods=120, freq="ME", name="date")


def long(**columns):
    stacked = {name: frame.stack() for name, frame in columns.items()}
    return pd.concat(stacked, axis=1).rename_axis(["date", "ticker"]).reset_index()


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        (pd.date_range("1919-01-31", "2026-06-30", freq="ME"), "%b %y"),
        (pd.date_range("1919-01-31", "1990-06-30", freq="ME")[::-1], "%b-%y"),
        (pd.bdate_range("1925-01-01", "1935-12-31"), "%d-%b-%y"),
    ],
)
def test_two_digit_years_keep_their_rows_consecutive(dates, form):
    returns = returns_of(random_prices(len(dates) + 1, ["A"])).set_axis(dates.strftime(form))
    assert list(ce.load(saved(returns, index_label="date")).returns.index) == sorted(dates)


@pytest.mark.parametrize("first", ["1950-01-02", "1969-06-02"])
def test_unix_milliseconds_before_1970_are_dates(first):
    closes = random_prices(400, ["A"], start=first)
    stamps = closes.index.astype("datetime64[ms]").astype("int64")
    panel = ce.load(saved(closes.set_axis(stamps), index_label="timestamp"))
    assert_returns(panel.returns, returns_of(closes))


def test_a_return_beside_a_price_of_the_first_shares_its_doubt():
    closes = random_prices(MONTHS, ["Close"])
    rows = closes.assign(Return=closes["Close"].pct_change()).shift(1, freq="D")
    with pytest.raises(ce.InputError, match="priced_at"):
        ce.load(rows)
    read = ce.load(rows, priced_at="date").returns.dropna()
    assert_returns(read.set_axis(["Close"], axis=1), returns_of(closes))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from(["share", "percent", "log", "points"]), st.sampled_from([1, -1]))
def test_a_price_beside_its_own_change_is_one_asset(form, order):
    price = CLOSES["A"]
    changes = {"share": price.pct_change(), "log": np.log(price).diff(), "points": price.diff()}
    change = changes.get(form, (100 * price.pct_change()).round(2))
    panel = ce.load(saved(pd.DataFrame({"Gold": price, "Move": change})[::order]))
    assert_returns(panel.returns.set_axis(["A"], axis=1), returns_of(CLOSES[["A"]]))


def test_spreads_rates_and_basis_points_are_left_out():
    returns = returns_of(CLOSES)
    others = {"Term spread": returns["A"], "Repo rate": returns["B"], "Bund": 500 * returns["C"]}
    assert_returns(ce.load(saved(returns.assign(**others))).returns, returns)


@pytest.mark.parametrize("every", ["D", "B"])
def test_prices_imputed_on_closed_days_are_dropped(every):
    sessions = exchange_calendars.get_calendar("XNYS", start=DAYS[0], end=DAYS[-1]).sessions
    bars = random_prices(sessions, ["Close"]).assign(Volume=1000).asfreq(every)
    panel = ce.load(bars.fillna({"Close": bars["Close"].interpolate()}))
    expected = returns_of(bars.dropna()[["Close"]])
    assert_returns(panel.returns.set_axis(["Close"], axis=1), expected)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("imputed_closed_days.xlsx", (283, 6)),
        ("spreads_among_returns.csv", (315, 5)),
        ("btc_price_and_change.csv.gz", (None, 1)),
    ],
)
def test_files_from_studies(name, shape):
    rows, assets = ce.load(shared(f"studies/{name}")).returns.shape
    assert (shape[0] and rows, assets) == shape


def test_the_data_decide_where_an_old_calendar_does_not_fit():
    closes = pd.read_csv(shared("data/world_indices_close.csv.gz"), index_col=0, parse_dates=True)
    for country, code in (("Germany", "XETR"), ("France", "XPAR"), ("HongKong", "XHKG")):
        own = closes.loc["1990":"1998", [country]].dropna()
        assert_returns(ce.load(own, calendar=code).returns, returns_of(own))


def test_a_lost_row_of_an_old_year_is_still_no_holiday():
    sessions = exchange_calendars.get_calendar("XLON", start="2003", end="2008").sessions
    closes = random_prices(sessions, ["A"]).drop(pd.Timestamp("2005-06-15"))
    assert note(ce.load(closes, calendar="XLON"), "missing_sessions").details == ("2005-06-15",)


def bars(night_share=1.0):
    night, day = np.random.default_rng(0).normal(0, 0.007, (2, len(DAYS)))
    close = pd.Series(100 * np.cumprod((1 + night) * (1 + day)), DAYS)
    return pd.DataFrame({"Open": close.shift() * (1 + night_share * night), "Close": close}), night


def test_opens_that_show_little_of_the_night_are_refused():
    with pytest.raises(ce.InputError, match="2015–2016 most opens are stale"):
        ce.analyze(ce.load(bars(0.3)[0]), part="intraday")


def test_opens_go_with_the_close_that_is_adjusted_like_them():
    frame, night = bars()
    raw = frame["Close"] * np.where(DAYS.year == 2015, 1.5, 1)
    both = ce.load(frame.assign(**{"Adj Close": frame["Close"], "Close": raw}))
    study = ce.analyze(both, part="overnight", permutations=9)
    assert study.groups[0].mean_bp == pytest.approx(1e4 * night[DAYS.day_of_week == 0].mean())
    with pytest.raises(ce.InputError, match=r"2015 .* adjusted unlike the closes"):
        ce.analyze(ce.load(frame.assign(Close=raw)), part="overnight")


def market_growth(rows, weights="value"):
    test = ce.backtest(ce.load(rows), hold="mon", weights=weights, start="2015-02-02")
    return test.hold.buy_and_hold.growth


@pytest.mark.parametrize("name", ["DlyPrevCap", "lag_me", "Market Cap (lagged)", "mcap_l1"])
def test_lagged_market_values_are_not_lagged_again(name):
    values = CLOSES * [1, 2, 7]
    total = values.sum(axis=1)
    growth = market_growth(long(close=CLOSES, **{name: values.shift()}))
    assert growth == pytest.approx(total.iloc[-1] / total["2015-01-30"])


def test_market_values_in_several_currencies_are_refused_unless_converted():
    rows = long(close=CLOSES, market_cap=CLOSES)
    rows["currency"] = np.where(rows["ticker"] == "A", "JPY", "EUR")
    for data, weights in ((rows, "value"), (CLOSES, saved(rows, index=False))):
        with pytest.raises(ce.InputError, match="several currencies"):
            market_growth(data, weights)
    assert market_growth(rows.rename(columns={"market_cap": "market_cap_usd"})) > 0


@pytest.mark.parametrize(("factor", "is_split"), [(4, True), (0.5, True), (1.7, False)])
def test_a_market_value_that_jumps_as_by_a_split_is_refused(factor, is_split):
    values = CLOSES.assign(B=CLOSES["B"] * np.where(DAYS >= "2016-03-01", factor, 1))
    if is_split:
        with pytest.raises(ce.InputError, match=r"B .* on 2016-03-01"):
            market_growth(CLOSES, saved(values))
    else:
        assert market_growth(CLOSES, saved(values)) > 0


@pytest.mark.parametrize("rate", [2.5, "GS1M", "GS3M", "TB4WK"])
def test_monthly_data_take_a_yearly_rate_without_a_unit(rate):
    returns = returns_of(random_prices(MONTHS, ["A"]))
    quoted = pd.Series(2.5 + (np.arange(120) // 12 - 4) / 10, MONTHS, name=rate)
    given = rate if rate == 2.5 else saved(quoted.shift(-1, freq="MS"))
    plain, excess = (ce.analyze(returns, risk_free=r, permutations=9) for r in (None, given))
    a_month = 100 * (2.5 if rate == 2.5 else quoted[MONTHS.month == 6].mean()) / 12
    assert plain.groups[5].mean_bp - excess.groups[5].mean_bp == pytest.approx(a_month)


def test_a_hole_in_a_daily_rate_is_carried_into_its_month():
    returns = returns_of(random_prices(MONTHS, ["A"]))
    rate = pd.Series(0.0002, pd.bdate_range("2000-01-01", "2009-12-31"), name="RF")
    whole, holed = (
        ce.analyze(returns, risk_free=r, risk_free_unit="daily-fraction", permutations=9).groups
        for r in (rate, rate.drop(rate["2004-06-07":"2004-06-11"].index))
    )
    assert holed == whole


def test_weights_are_checked_in_month_end_files_and_across_files():
    values = CLOSES.assign(B=CLOSES["B"] * np.where(DAYS >= "2016-03-01", 4, 1))
    with pytest.raises(ce.InputError, match="looks like a split"):
        market_growth(CLOSES, saved(values.resample("BME").last()))
    for name, currency in zip("ABC", ("JPY", "USD", "USD"), strict=True):
        bars = pd.DataFrame({"close": CLOSES[name], "market_cap": CLOSES[name]})
        saved(bars.assign(currency=currency), f"stocks/{name}.csv")
    with pytest.raises(ce.InputError, match="several currencies"):
        market_growth("stocks")


def test_a_wide_file_may_be_named_as_lagged():
    total = CLOSES.sum(axis=1)
    growth = market_growth(CLOSES, saved(CLOSES.shift(), "mktcap_lag.csv"))
    assert growth == pytest.approx(total.iloc[-1] / total["2015-01-30"])


def test_a_lone_interest_rate_is_read_but_not_tested():
    panel = ce.load(saved(CLOSES[["A"]].rename(columns={"A": "DTB3"}) / 50))
    with pytest.raises(ce.InputError, match="DTB3 is an interest rate"):
        ce.analyze(panel)
