"""Names, units and remarks that only look as if they said something of the values."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import (
    assert_returns,
    codes,
    random_prices,
    random_returns,
    returns_of,
    saved,
    write,
)

MONTHS = pd.date_range("2001-01-31", periods=30, freq="ME")
RETURNS = 5 * random_returns(MONTHS, [f"S{letter}" for letter in "ABCDEFGHIJ"])
CAPS = 100 * (1 + RETURNS).cumprod()
SIGNAL = random_returns(MONTHS, RETURNS.columns, seed=1)
WORDS = pd.DataFrame(np.where(SIGNAL > 0, "Value", "Growth"), SIGNAL.index, SIGNAL.columns)


def by_hand(weights):
    held = {word: weights.where(word == WORDS).shift() for word in ("Growth", "Value")}
    return pd.DataFrame({w: (RETURNS * c).sum(axis=1) / c.sum(axis=1) for w, c in held.items()})[1:]


@pytest.mark.parametrize(
    "name",
    [
        "caps_part1",
        "Sheet1",
        "export1",
        "lagos",
        "flag",
        "old_previous",
        "not_lagged_caps",
        "caps_no_lag",
    ],
)
def test_a_files_name_is_not_lagged_by_chance(name):
    found = ce.sort(RETURNS, WORDS, weights=saved(CAPS, f"{name}.csv"))
    assert_returns(found.returns, by_hand(CAPS))


@pytest.mark.parametrize("name", ["size_lag", "LaggedSize", "mktcaplag", "caps_lag_2020"])
def test_a_files_name_may_say_that_it_is_lagged(name):
    found = ce.sort(RETURNS, WORDS, weights=saved(CAPS.shift(), f"{name}.csv"))
    assert "weights_lagged_values" in codes(found)
    assert_returns(found.returns, by_hand(CAPS))


def test_one_files_lagged_values_do_not_move_anothers():
    for asset in RETURNS:
        caps = {"me_lag": CAPS[asset].shift()} if asset == "SA" else {"me": CAPS[asset]}
        saved(pd.DataFrame({"return": RETURNS[asset], **caps}), f"stocks/{asset}.csv")
    assert_returns(ce.sort(ce.load("stocks"), WORDS, weights="value").returns, by_hand(CAPS))


@pytest.mark.parametrize(("own", "markets"), [(1, 1), (100, 100), (100, 1), (1, 100)])
def test_the_index_beside_returns_has_its_own_unit(own, markets):
    table = random_returns(100, ["ret", "vwretd"])
    found = ce.load(table * [own, markets]).index
    np.testing.assert_allclose(found, table["vwretd"])


@pytest.mark.parametrize(
    "raw",
    [
        "not adjusted",
        "non-adjusted",
        "un-adjusted",
        "unadjusted",
        "not dividend adjusted",
        "without adjustment",
    ],
)
def test_a_close_that_is_not_adjusted(raw):
    prices = random_prices(40, ["raw", "data"])
    path = saved(prices.set_axis([f"Close ({raw})", "Close (split adjusted)"], axis=1))
    assert_returns(ce.load(path).returns, returns_of(prices[["data"]]))


@pytest.mark.parametrize("mark", ".:")
def test_a_signals_quarters_are_not_taken_for_months(mark):
    quarters = WORDS[2::3]
    dates = pd.Index([f"{day.year}{mark}{day.quarter}" for day in quarters.index], name="date")
    with pytest.raises(ce.InputError, match="quarters"):
        ce.sort(RETURNS, saved(quarters.set_axis(dates)))


@pytest.mark.parametrize("assets", ["A", "ABC"])
@pytest.mark.parametrize("comment", ["# revised, see the notes", "#new vendor, 2020, 3, a"])
def test_a_comment_with_a_comma_does_not_end_the_prices(assets, comment):
    prices = random_prices(40, assets)
    lines = prices.to_csv().splitlines()
    lines.insert(20, comment)
    assert_returns(ce.load(write("data.csv", "\n".join(lines))).returns, returns_of(prices))


LONG = WORDS.rename_axis(columns="ticker").stack().rename("signal").reset_index()
TABLES = {
    "wide": WORDS.to_csv(),
    "unnamed dates": WORDS.rename_axis(None).to_csv(),
    "dates second": LONG[["ticker", "date", "signal"]].to_csv(index=False),
    "dates last": LONG[["ticker", "signal", "date"]].to_csv(index=False),
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize(
    ("line", "remark"),
    [
        (0, "Start Date,2001-01-31\nEnd Date,2003-06-30\n"),
        (0, "Styles 2001-2003, from a vendor\n"),
        (9, "# revised, see the notes"),
        (1000, "2024 Vendor, Inc."),
    ],
)
def test_remarks_round_a_signal_of_words(table, line, remark):
    lines = TABLES[table].splitlines()
    lines.insert(line, remark)
    found = ce.sort(RETURNS, write("styles.csv", "\n".join(lines)))
    assert_returns(found.returns, by_hand(0 * CAPS + 1))


@pytest.mark.parametrize("blank", [197, 198, 199, 200, 252])
@pytest.mark.parametrize(("step", "form"), [("B", "%F"), ("ME", "%Y-%m")])
@pytest.mark.parametrize("gap", ["", "NA"])
def test_values_may_begin_after_many_blank_rows(blank, step, form, gap):
    returns = random_returns(pd.date_range("1980-01-31", periods=400, freq=step), "AB")
    late = returns[blank:]
    path = saved(late.reindex(returns.index), date_format=form, na_rep=gap)
    assert_returns(ce.load(path).returns, late)


def test_many_blank_rows_and_no_value_are_no_data():
    with pytest.raises(ce.InputError, match="no data"):
        ce.load(saved(random_returns(400, "AB") * np.nan))


def test_a_signal_with_percent_signs_in_some_cells_is_refused():
    mixed = SIGNAL.astype(str)
    mixed.iloc[:5] = (100 * SIGNAL[:5]).astype(str) + "%"
    with pytest.raises(ce.InputError, match="percent sign"):
        ce.sort(RETURNS, saved(mixed))


@pytest.mark.parametrize("form", [None, "%F", "%Y%m"])
def test_a_wide_signal_may_have_one_row(form):
    signal = saved(WORDS[:1], date_format=form) if form else WORDS[:1]
    expected = RETURNS[1:19].T.groupby(WORDS.iloc[0]).mean().T
    assert_returns(ce.sort(RETURNS, signal).returns, expected)


def test_a_comment_among_regressors_is_passed_over():
    returns, lines = random_returns(60, "A"), random_returns(60, ["vix"], seed=1).to_csv().split()
    plain = write("plain.csv", "\n".join(lines))
    remarked = write("remarked.csv", "\n".join([*lines[:30], "# new vendor, 2020", *lines[30:]]))
    first, second = (ce.run(returns, regressors=f, permutations=19) for f in (plain, remarked))
    assert first.joint == second.joint


def test_a_spreadsheets_error_for_a_date_is_no_comment():
    lines = random_prices(40).to_csv().splitlines()
    lines[20] = "#N/A" + lines[20][10:]
    with pytest.raises(ce.InputError, match="line 21"):
        ce.load(write("data.csv", "\n".join(lines)))
