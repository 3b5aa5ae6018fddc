"""A signal and regressors, in files as people save them."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.sorting import long, sorted_by_hand, stocks, values
from tests.support import assert_returns, random_returns, saved, write

RETURNS, VALUES = stocks()[:14], values()[:14]
DAILY = random_returns(120)
WEATHER = (100 * random_returns(120, ["temp", "rain"], seed=1)).rename_axis("date")


def assert_sorts(source, *read, known=VALUES):
    found = ce.sort(RETURNS, source, read=read).returns
    assert_returns(found, sorted_by_hand(RETURNS, known, 5, None).iloc[:, :5])


def assert_terms(source, expected, *read):
    """The regression's last rows have the names of `expected`, and least squares' slopes."""
    rows = ce.run(DAILY, regressors=source, read=read, permutations=19).joint.rows
    rows = rows[-expected.shape[1] :]
    design = np.column_stack([np.eye(5)[DAILY.index.day_of_week], expected])
    slopes = np.linalg.lstsq(design, 1e4 * DAILY.mean(axis=1), rcond=None)[0][5:]
    assert [row.term for row in rows] == list(expected)
    assert [row.coefficient_bp for row in rows] == pytest.approx(slopes)


def with_second_line(frame, line, **options):
    return write("data.csv", frame.to_csv(lineterminator="\n", **options).replace("\n", line, 1))


def test_a_row_of_units_does_not_name_the_columns():
    path = with_second_line(WEATHER, "\n,degC,mm\n")
    assert_terms(path, WEATHER)
    assert_terms(path, WEATHER[["rain"]], "regressors:value-column=rain")
    path = with_second_line(long(VALUES), "\nNo unit,No unit,No unit\n", index=False)
    assert_sorts(path, "sort:value-column=signal", "sort:asset-column=ticker")


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_tickers_may_be_in_any_row_of_headings(order):
    wide = pd.concat({"bm": VALUES}, axis=1).reorder_levels(order, axis=1)
    assert_sorts(wide)
    assert_sorts(saved(wide))


def test_fields_over_tickers_are_named_by_both():
    both = pd.concat({"Close": WEATHER, "Open": WEATHER**2}, axis=1)
    names = ["Close temp", "Close rain", "Open temp", "Open rain"]
    assert_terms(saved(both), both.set_axis(names, axis=1))


def test_the_end_of_the_fiscal_year_is_not_taken_for_the_day_of_publication():
    rows = long(VALUES).rename(columns={"date": "public_date"})
    rows.insert(0, "datadate", rows["public_date"] - pd.offsets.MonthEnd(6))
    path, read = saved(rows, index=False), "sort:value-column=signal"
    with pytest.raises(ce.InputError, match="date-column"):
        ce.sort(RETURNS, path, read=read)
    assert_sorts(path, read, "sort:date-column=public_date")


def test_thousands_are_not_taken_for_decimals():
    counts = (9000 + 100 * WEATHER[["rain"]]).round()
    assert_terms(saved(counts, float_format="{:,.0f}".format), counts)
    both = WEATHER.assign(rain=counts["rain"])
    german = both.assign(rain=[f"{n:,.0f}".replace(",", ".") for n in counts["rain"]])
    assert_terms(saved(german, sep=";", decimal=","), both)


def test_letters_for_the_first_gaps_do_not_make_words_of_the_numbers():
    known = VALUES.copy()
    known.iloc[:2] = np.nan
    rows = known.rename_axis("date").reset_index().melt("date", var_name="ticker")
    assert_sorts(saved(rows.sort_values("date"), index=False, na_rep="C"), known=known)


def test_a_full_stop_names_no_portfolio():
    rows = long(VALUES)
    words = np.where(rows["signal"] > 0, "Big", "Small")
    path = saved(rows.assign(signal=np.where(rows.index % 7, words, ".")), index=False)
    assert list(ce.sort(RETURNS, path).returns) == ["Big", "Small"]


def test_a_stations_code_is_no_regressor():
    assert_terms(saved(WEATHER.assign(STATION="USW00094728")), WEATHER)


def test_the_dates_are_no_values():
    with pytest.raises(ce.InputError, match="no column of numbers"):
        ce.run(DAILY, regressors=saved(WEATHER), read="regressors:value-column=1")
