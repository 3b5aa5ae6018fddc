"""Monthly rows: their dates, their sections and their scale."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from tests.support import codes, note, random_prices, random_returns, saved, shared, write

ENDS = pd.date_range("1998-01", periods=72, freq="ME", name="date")
STARTS = ENDS - pd.offsets.MonthBegin()
RETURNS = (4 * random_returns(ENDS)).add(0.2 * (ENDS.month == 1), axis=0).round(6)
PRICES = 100 * (1 + RETURNS).cumprod()
SPELLINGS = {
    **{
        form: ENDS.strftime(form)
        for form in ("%F", "%Y%m%d", "%d/%m/%Y", "%Y%m", "%Y-%m", "%Y/%m", "%YM%m", "%Y.%m")
    },
    **{form: ENDS.strftime(form) for form in ("%b-%y", "%B %Y", "%Y %b", "%m/%Y")},
    "Stata": [f"{day.year}m{day.month}" for day in ENDS],
    "Chinese": [f"{day.year}年{day.month}月" for day in ENDS],
    "Shiller": [float(f"{day:%Y.%m}") for day in ENDS],
    "unpadded": [f"{day.year}.{day.month}" for day in ENDS],
    "last session": pd.date_range("1998-01", periods=72, freq="BME"),
    "periods": ENDS.to_period("M"),
}


def dated(frame, dates, name="date"):
    return frame.set_axis(pd.Index(dates, name=name))


def values(source, **options):
    panel = ce.load(source, **options)
    assert panel.frequency == "monthly"
    return panel.returns


def assert_same(actual, expected):
    assert list(actual.index) == list(expected.index)
    np.testing.assert_allclose(actual[expected.columns], expected, atol=1e-12)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_planted_january_comes_back_from_every_spelling(spelling):
    for frame, expected in ((RETURNS, RETURNS), (PRICES, RETURNS[1:])):
        wide = dated(frame, SPELLINGS[spelling])
        long = wide.rename_axis(columns="ticker").stack().rename("x").reset_index()
        for source in (wide, saved(wide), saved(wide[::-1], "back.csv"), long):
            assert_same(values(source), expected)


@pytest.mark.parametrize("months", [ENDS.month, ENDS.strftime("%b")])
def test_year_and_month_in_two_columns(months):
    table = pd.concat([pd.DataFrame({"year": ENDS.year, "month": months}, ENDS), RETURNS], axis=1)
    assert_same(values(saved(table, index=False)), RETURNS)
    assert_same(values(table.reset_index(drop=True)), RETURNS)


def test_the_tickers_y_and_m_are_no_date():
    prices = random_prices(40, ["Y", "M", "AAA"]).rename_axis(None)
    assert list(ce.load(saved(prices)).returns) == ["Y", "M", "AAA"]


@pytest.mark.parametrize("name", [None, "Month"])
def test_months_under_another_name_or_across_the_top(name):
    assert_same(values(saved(dated(RETURNS, ENDS.strftime("%Y%m"), name))), RETURNS)
    assert_same(values(saved(dated(RETURNS, ENDS.strftime("%Y-%m"), name).T)), RETURNS)


def test_a_lone_price_on_the_first_is_in_doubt():
    with pytest.raises(ce.InputError, match=r'priced_at="month-end".*priced_at="date"'):
        values(dated(PRICES, STARTS))
    assert_same(values(dated(PRICES, STARTS), priced_at="month-end"), RETURNS[1:])
    assert_same(values(dated(PRICES, ENDS + pd.offsets.BDay()), priced_at="date"), RETURNS[1:])
    with pytest.raises(ce.InputError, match="straddle"):
        values(dated(PRICES, STARTS + pd.Timedelta(days=14)), priced_at="date")


def test_a_bar_or_a_return_on_the_first_is_that_months():
    bars = pd.DataFrame({"Open": PRICES["AAA"].shift(), "Close": PRICES["AAA"]})
    found = ce.load(saved(dated(bars, STARTS.strftime("%m/%d/%Y")), "AAA.csv"))
    assert "month_dating" in codes(found)
    assert not found.fields
    assert_same(values("AAA.csv"), RETURNS[["AAA"]][1:])
    assert_same(values(dated(RETURNS, STARTS)), RETURNS)


def test_an_eastern_months_first_midnight_in_utc_is_not_the_month_before():
    returns = dated(RETURNS, STARTS.tz_localize("Asia/Tokyo").tz_convert("UTC"))
    with pytest.raises(ce.InputError, match="timezone"):
        values(returns)
    assert_same(values(returns, timezone="Asia/Tokyo"), RETURNS)


def test_each_asset_may_end_its_months_on_its_own_day():
    parts = [dated(PRICES[[name]], ENDS - pd.Timedelta(days=n)) for n, name in enumerate(PRICES)]
    wide = pd.concat(parts, axis=1, sort=True)
    assert_same(values(wide), RETURNS[1:])
    assert_same(
        values(wide.rename_axis(columns="id").stack().dropna().rename("price")), RETURNS[1:]
    )


def test_an_unfinished_last_month_is_left_out():
    found = ce.load(dated(PRICES, [*ENDS[:-1], pd.Timestamp("2003-12-09")]))
    assert note(found, "unfinished_month").details == ("2003-12-09",)


def test_a_file_for_each_month():
    for day, row in PRICES[:12].iterrows():
        rows = row.rename_axis("ticker").rename("close").reset_index().assign(date=day)
        saved(rows, f"months/{day:%F}.csv", index=False)
    assert_same(values("months"), RETURNS[1:12])


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        ([f"{1990 + n // 4}.{n % 4 + 1}" for n in range(72)], "quarterly"),
        (pd.bdate_range("2020", periods=72).strftime("%b-%d"), "lack their year"),
        (pd.date_range("2010", periods=72, freq="28D"), "different parts of the month"),
        ([float(f"{day.year}.{day.month}") for day in ENDS], "January and October"),
    ],
)
def test_what_only_looks_like_months_is_refused(dates, cause):
    with pytest.raises(ce.InputError, match=cause):
        values(saved(dated(PRICES, dates)))


def test_daily_and_monthly_rows_do_not_mix():
    daily = random_prices(300, start="2002-06-03")
    with pytest.raises(ce.InputError, match="'m' is monthly, but 'd' is daily"):
        values([saved(daily, "d.csv"), saved(PRICES.add_suffix("2"), "m.csv")])
    with pytest.raises(ce.InputError, match=r"line 302 to line 373.*monthly"):
        values(saved(pd.concat([daily, dated(PRICES, STARTS)])))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.02, 0.25), st.sampled_from([1, 100]))
def test_the_scale_of_monthly_returns(volatility, unit):
    returns = np.expm1(random_returns(ENDS) * volatility / 0.01)
    assert_same(values(unit * returns), returns)


def sectioned():
    def section(title, frame, form):
        rows = dated(100 * frame, frame.index.strftime(form), None)
        return f"\n  {title}\n{rows.to_csv(lineterminator=chr(10))}"

    years = RETURNS.resample("YE").sum()
    parts = [
        section("Value Weighted -- Monthly", RETURNS, "%Y%m"),
        section("Value Weighted -- Annual", years, "  %Y"),
        section("Equal Weighted -- Monthly", RETURNS / 2, "%Y%m"),
        section("Equal Weighted -- Annual", years / 2, "  %Y"),
    ]
    return write("sections.csv", f"Made-up portfolios.\n{''.join(parts)}\nCopyright nobody\n")


def test_sections():
    assert_same(values(sectioned()), RETURNS)
    assert "3 'Equal" in note(ce.load(sectioned()), "first_section").message
    for sheet in ("3", "equal", "Equal Weighted -- Monthly"):
        assert_same(values(sectioned(), sheet=sheet), RETURNS / 2)
    for sheet, cause in (("2", "yearly rows"), ("weighted", "no one section")):
        with pytest.raises(ce.InputError, match=cause):
            values(sectioned(), sheet=sheet)


def test_a_fund_that_pays_more_each_month_than_it_moves():
    closes = PRICES.assign(CCC=100 * (1 + RETURNS["CCC"] / 100).cumprod())
    returns = closes.pct_change().add([0, 0, 0.004])
    rows = pd.concat({"MthPrc": closes.stack(), "MthRet": returns.stack()}, axis=1)
    assert_same(values(rows.rename_axis(["MthCalDt", "Ticker"])).dropna(), returns[1:])


@pytest.mark.parametrize(
    ("name", "first", "months", "asset", "month", "value"),
    [
        ("french_size_monthly_original.csv.gz", "1926-07", 1126, "Lo 30", "1926-08", 0.0319),
        ("crsp_ciz_monthly_original.csv.gz", "2000-01", 276, "10324", "2000-02", 0.104567),
        ("crsp_msf_11_stocks_original.csv.gz", "1958-01", 648, "10145", "1958-02", 0.019737),
        ("kr_monthly_stocks_long.csv.gz", "2000-01", 216, "AJ네트웍스", "2015-09", 0.309),
        ("shiller_ie_data.xls", "1871-01", 1840, "shiller_ie_data", "1871-10", 4.59 / 4.84 - 1),
        ("spelling_Jan-78_capm.csv", "1978-01", 120, "IBM", "1978-02", -0.043),
        ("spelling_year_month_columns_q5.csv", "1967-01", 684, "R_MKT", "1967-02", 0.007557),
    ],
)
def test_real_monthly_files(name, first, months, asset, month, value):
    panel = ce.load(shared(f"monthly/{name}"))
    assert list(panel.days) == list(pd.date_range(first, periods=months, freq="ME"))
    assert panel.returns.loc[month, asset].item() == pytest.approx(value)


def test_priced_at_is_not_passed_over_in_silence_for_returns():
    returns = random_returns(pd.date_range("2015-01-01", periods=36, freq="MS"))
    assert not note(ce.load(returns), "month_dating").warning
    assert note(ce.load(returns, priced_at="date"), "month_dating").warning
