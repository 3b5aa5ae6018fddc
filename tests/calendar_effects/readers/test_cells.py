"""Dates, numbers and kinds, and what is refused."""

import gzip

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common import limits
from tests.support import (
    assert_returns,
    codes,
    note,
    random_prices,
    random_returns,
    returns_of,
    saved,
    write,
)

PRICES = random_prices(40)
RETURNS = returns_of(PRICES)


def dated(texts):
    return saved(PRICES.set_axis(pd.Index(texts, name="date")))


@pytest.mark.parametrize(
    "form",
    [
        *(
            "%Y/%-m/%-d",
            "%Y.%m.%d",
            "%Y年%-m月%-d日",
            "%d-%b-%Y",
            "%d%b%Y",
            "%B %-d, %Y",
            "%-m/%-d/%y",
        ),
        *(
            "%a, %d %b %Y",
            "%FT00:00:00.000Z",
            "%F 23:30:00-05:00",
            "%F 00:00:00+14:00",
            "%m/%d/%Y 4:00 PM",
        ),
        *("%d-%b-%y", "%y/%m/%d", "%Y%m%d150000", "%d. %m. %Y"),
    ],
)
def test_date_spellings(form):
    assert_returns(ce.load(dated(PRICES.index.strftime(form))).returns, RETURNS)


def test_serial_and_epoch_dates():
    serials = (PRICES.index - pd.Timestamp("1899-12-30")).days
    for numbers in (serials, PRICES.index.as_unit("s").asi8, PRICES.index.as_unit("ms").asi8):
        assert_returns(ce.load(dated(numbers)).returns, RETURNS)


def test_eastern_midnights_in_utc_need_the_zone(far_time_zone):
    stamps = PRICES.index.tz_localize("Asia/Shanghai").tz_convert("UTC")
    for texts in (stamps.astype(str), stamps.as_unit("s").asi8):
        with pytest.raises(ce.InputError, match="timezone="):
            ce.load(dated(texts))
        assert_returns(ce.load(dated(texts), timezone="Asia/Shanghai").returns, RETURNS)


def test_day_and_month_in_doubt():
    prices = random_prices(pd.bdate_range("2021-03-01", "2021-03-12"))
    path = saved(prices, date_format="%d/%m/%Y")
    with pytest.raises(ce.InputError, match=r"date_order=.dmy. or date_order=.mdy"):
        ce.load(path)
    assert_returns(ce.load(path, date_order="dmy").returns, returns_of(prices))


@pytest.mark.parametrize(
    ("row", "text", "message"),
    [
        (20, "03/02/2020", "line 22.*one date format"),
        (20, "2020-02-30", "line 22"),
        (20, "oops", "line 22"),
        (20, "0202-02-03", "line 22"),
        (0, "2020-01-0x", "line 2"),
        (1, "oops", "line 3"),
        (39, "2020-02-2x", "line 41"),
        (20, "", "line 22"),
    ],
)
def test_a_bad_date_is_named_with_its_line(row, text, message):
    texts = list(PRICES.index.strftime("%F"))
    texts[row] = text
    with pytest.raises(ce.InputError, match=f"data.csv: {message}"):
        ce.load(dated(texts))


def test_day_first_and_month_first_in_one_file():
    texts = [*PRICES.index[:20].strftime("%d/%m/%Y"), *PRICES.index[20:].strftime("%m/%d/%Y")]
    with pytest.raises(ce.InputError, match="one date format"):
        ce.load(dated(texts))


@pytest.mark.parametrize(
    "damage",
    [
        lambda line: line + ",7",
        lambda line: line.rpartition(",")[0],
        lambda line: line.replace(",", ',"', 1),
    ],
)
def test_a_shifted_or_cut_row_is_refused(damage):
    lines = PRICES.to_csv().splitlines()
    lines[9] = damage(lines[9])
    with pytest.raises(ce.InputError, match="line 10"):
        ce.load(write("f.csv", "\n".join(lines)))


@pytest.mark.parametrize(
    "spell",
    [
        "{:,.4f}".format,
        "$ {:,.4f}".format,
        "{:.8E}".format,
        lambda v: f"{v:,.4f}".translate(str.maketrans(",.", ".,")) + " €",
        lambda v: f"{v:,.4f}".translate(str.maketrans(",.", "\u00a0,")),
        lambda v: f"{v:,.4f}".replace(",", "'"),
    ],
)
def test_price_spellings(spell):
    assert_returns(ce.load(saved((PRICES * 10).map(spell), sep=";")).returns, RETURNS, atol=1e-6)


@pytest.mark.parametrize("negative", ["-{}%", "−{}%", "({}%)", "({})%", "{}%-"])
def test_signs_and_percent_signs(negative):
    texts = (RETURNS * 100).map(lambda v: (negative if v < 0 else "+{}%").format(f"{abs(v):.5f}"))
    assert_returns(ce.load(saved(texts)).returns, RETURNS, atol=1e-6)


def test_a_mark_in_doubt_needs_the_flag():
    whole = (PRICES * 10).round().astype(int)
    path = saved(whole.map(lambda v: f"{v:,}".replace(",", ".")), sep=";")
    with pytest.raises(ce.InputError, match="decimal="):
        ce.load(path)
    assert_returns(ce.load(path, decimal=",").returns, returns_of(whole))
    assert_returns(ce.load(saved(whole.map("{:,}".format))).returns, returns_of(whole))


def test_a_word_among_numbers_is_a_listed_gap():
    texts = PRICES.astype(str)
    texts.iloc[5, 0], texts.iloc[9, 1] = "about 99", "#N/A N/A"
    panel = ce.load(saved(texts))
    assert note(panel, "unreadable_values").details == ("'about 99' on 2020-01-13",)
    assert panel.returns.isna().sum().tolist() == [2, 2, 0]


@pytest.mark.parametrize(
    ("values", "kind", "expected"),
    [
        (PRICES / 1000, "prices", RETURNS),
        (PRICES / 100, "prices", RETURNS),
        (RETURNS, "returns", RETURNS),
        (RETURNS * 5, "returns", RETURNS * 5),
        (RETURNS * 100, "percent", RETURNS),
        (
            RETURNS.mask(RETURNS.iloc[4, 0] == RETURNS, 1.7),
            "returns",
            RETURNS.mask(RETURNS.iloc[4, 0] == RETURNS, 1.7),
        ),
    ],
)
def test_kind_is_detected_and_said(values, kind, expected):
    panel = ce.load(saved(values))
    assert panel.reading.kind == kind
    assert "detected" in note(panel, "kind").message
    assert_returns(panel.returns, expected)


@pytest.mark.parametrize(
    "values",
    [
        1 + random_returns(250),
        RETURNS * 15,
        RETURNS * 1e4,
        RETURNS.assign(AAA=PRICES["AAA"]),
        RETURNS.abs() * 1e6,
        RETURNS["AAA"].rename("Close"),
    ],
)
def test_kind_in_doubt_stops(values):
    with pytest.raises(ce.InputError, match="kind="):
        ce.load(saved(values))


def test_a_stated_kind_wins_but_is_questioned():
    assert_returns(ce.load(saved(RETURNS * 15), kind="returns").returns, RETURNS * 15)
    assert "kind_doubt" in codes(ce.load(saved(PRICES / 1000), kind="returns"))


@pytest.mark.parametrize(
    ("frequency", "name"),
    [("W-FRI", "weekly"), ("BQE", "quarterly"), ("h", "intraday"), ("6h", "intraday")],
)
def test_other_frequencies_are_refused_by_name(frequency, name):
    prices = random_prices(pd.date_range("2015-01-01", periods=60, freq=frequency))
    for source in (saved(prices), prices):
        with pytest.raises(ce.InputError, match=name):
            ce.load(source)


def test_weekly_values_on_daily_rows_are_weekly():
    prices = random_prices(200)
    with pytest.raises(ce.InputError, match="weekly"):
        ce.load(saved(prices[prices.index.day_of_week == 4].reindex(prices.index)))


@pytest.mark.parametrize("text", ["", "date,AAA\n", "<html><body>Too many requests</body></html>"])
def test_empty_files(text):
    with pytest.raises(ce.InputError, match=r"f\.csv: no data"):
        ce.load(write("f.csv", text))


def test_limits_refuse_before_the_memory_is_taken(monkeypatch, tmp_path):
    days = pd.date_range("1900-01-01", periods=45_000)
    sparse = pd.DataFrame({"date": days, "ticker": np.arange(len(days)).astype(str), "close": 1.5})
    with pytest.raises(ce.InputError, match="days x assets is over the limit"):
        ce.load(sparse)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    (tmp_path / "big.gz").write_bytes(gzip.compress(bytes(10**7)))
    with pytest.raises(ce.InputError, match="unpacked, it is over the limit"):
        ce.load("big.gz")


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Sydney"])
def test_utc_stamps_that_cross_midnight_for_part_of_the_year(zone):
    prices = random_prices(80)
    local = prices.index + pd.Timedelta(hours=10 * (zone != "Europe/London"))
    path = saved(prices.set_axis(local.tz_localize(zone).tz_convert("UTC")))
    with pytest.raises(ce.InputError, match="timezone="):
        ce.load(path)
    assert_returns(ce.load(path, timezone=zone).returns, returns_of(prices))


def test_sunday_evenings_without_an_offset_are_flagged():
    assert "sunday_times" in codes(ce.load(dated(PRICES.index - pd.Timedelta(hours=8))))


@pytest.mark.parametrize("origin", ["1960", "1970"])
def test_day_counts_of_r_and_stata_are_not_serials(origin):
    with pytest.raises(ce.InputError, match="R's or Stata's"):
        ce.load(dated((PRICES.index - pd.Timestamp(origin)).days))


def test_a_return_column_that_contradicts_its_closes():
    path = saved(pd.DataFrame({"Close": PRICES["AAA"], "Return": RETURNS["AAA"].shift(-1)}))
    with pytest.raises(ce.InputError, match="does not follow"):
        ce.load(path)
    np.testing.assert_allclose(
        ce.load(path, value_column="Close").returns.iloc[:, 0], RETURNS["AAA"]
    )


@pytest.mark.parametrize(
    "series", [RETURNS["AAA"].rename("Return (%)"), (1 + RETURNS["AAA"]).rename("Return")]
)
def test_a_name_that_the_values_belie(series):
    with pytest.raises(ce.InputError, match="kind="):
        ce.load(saved(series))
