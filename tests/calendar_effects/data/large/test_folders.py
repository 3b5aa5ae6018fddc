"""Many files as one large table: which of them a window opens, and what is said of an odd one."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import calendar_effects as ce
from calendar_effects.readers import dataset, long_files
from tests.calendar_effects.data.large.stocks import SMALL, blank, low_limit, rows
from tests.calendar_effects.data.large.test_windows import (
    as_text_dates,
    opened,
    returns_of_2022,
    saved,
)
from tests.support import assert_returns, codes, note

YEAR = ("2022-01-01", "2022-12-31")


@pytest.fixture(autouse=True, params=[1, 20])
def small_groups(monkeypatch, request):
    """An odd file may be among the first, by which the columns are judged, or after them."""
    monkeypatch.setattr(dataset, "_FILES_A_GROUP", 2)
    monkeypatch.setattr(long_files, "_ROWS_A_BATCH", 1000)
    monkeypatch.setattr(dataset, "HEAD_FILES", request.param)


def by_year(change=lambda year, part: part, suffix=".parquet"):
    Path("years").mkdir()
    for year, part in rows().groupby(rows()["date"].dt.year):
        saved(change(year, part.reset_index(drop=True)), f"years/{year}{suffix}")
    return "years"


def assert_2022_is_read_without(panel, paths):
    assert paths
    for path in paths:
        blank(path)
    window = panel.between(*YEAR)
    assert_returns(window.returns, returns_of_2022().filter(panel.assets))


def test_a_window_opens_only_the_runs_of_its_years():
    panel = opened(by_year(lambda _, part: as_text_dates(part)))
    # Dates that do not sort take one pass over all the files, to find each stock's first and last.
    panel.between("2020-01-01", "2020-12-31")
    assert_2022_is_read_without(panel, [Path("years/2019.parquet"), Path("years/2020.parquet")])


@pytest.mark.parametrize("left_out", [None, "10003"])
def test_a_window_opens_only_the_folders_of_its_stocks(left_out):
    panel = opened(SMALL.write(Path("stocks"), by="PERMNO"), exclude=left_out)
    with_margins = rows()[rows()["date"].between("2021-10-23", "2023-03-11")]
    needed = {f"PERMNO={n}" for n in with_margins["PERMNO"] if str(n) != left_out}
    others = [path for path in Path("stocks").glob("*/*") if path.parent.name not in needed]
    assert_2022_is_read_without(panel, others)


def test_a_folder_for_each_day():
    frame = rows().query("date.dt.year == 2022 and date.dt.month < 4")
    frame.astype({"date": str}).to_parquet("days", partition_cols=["date"])
    with low_limit(500):
        panel = ce.load("days")
    expected = returns_of_2022().loc["2022-02"].dropna(axis=1, how="all")
    assert_returns(panel.between("2022-02-01", "2022-02-28").returns, expected)


@pytest.mark.parametrize("spelled", [lambda frame: frame, as_text_dates])
def test_a_refusal_counts_the_stocks_of_the_window(spelled):
    panel = opened(saved(spelled(rows())))
    held = rows()[rows()["date"].between("2020-10-23", "2023-03-11")]
    shape = f"{held['date'].nunique()} days x {held['PERMNO'].nunique()} assets"
    with low_limit(12_000), pytest.raises(ce.InputError, match=shape):
        panel.between("2021-01-01", "2022-12-31")


def test_files_may_be_empty_or_differ_in_their_types_and_other_columns():
    def change(year, part):
        if year == 2019:
            return part[:0].astype(object)
        if year == 2022:
            part = part.assign(RET=part["RET"].map(repr).replace("nan", "C"), SHRCD="ordinary")
        return part.drop(columns="EXCHCD").astype({"PERMNO": np.int16}) if year == 2021 else part

    assert_returns(opened(by_year(change)).between(*YEAR).returns, returns_of_2022())


def test_files_may_store_their_text_differently():
    def change(year, part):
        names = part["PERMNO"].astype(str)
        backwards = pd.CategoricalDtype(["unused", *sorted(set(names), reverse=True)])
        return part.assign(PERMNO=names.astype(backwards if year % 2 else object))

    panel = opened(by_year(change))
    in_order = rows().sort_values("date", key=lambda dates: dates.dt.year, kind="stable")
    assert panel.assets == list(in_order["PERMNO"].astype(str).unique())
    assert_returns(panel.between(*YEAR).returns, returns_of_2022())


@pytest.mark.parametrize("name", ["date", "PERMNO", "RET", "DLRET", "SHROUT"])
def test_a_file_that_calls_a_column_otherwise_is_named(name):
    renamed = {name: name.swapcase()}
    by_year(lambda year, part: as_text_dates(part).rename(columns=renamed if year > 2021 else {}))
    with pytest.raises(ce.InputError, match=rf"(?i)20(19|22)\.parquet has no column '{name}'"):
        opened("years")


def test_files_that_arrow_cannot_join_are_read_if_they_fit():
    by_year(lambda year, part: part.astype({"date": str}) if year == 2023 else part)
    assert_returns(
        ce.load("years").returns.loc["2022"].dropna(axis=1, how="all"), returns_of_2022()
    )
    with pytest.raises(
        ce.InputError, match=r"as timestamp.*2019\.parquet, and as .*string.*2023\.parquet"
    ):
        opened("years")


def test_a_stray_file_among_parquet_is_named():
    saved(rows().query("PERMNO == 10000"), f"{by_year()}/notes.csv")
    with pytest.raises(ce.InputError, match=r"notes\.csv.*not Parquet"):
        opened("years")


def test_a_csv_with_other_columns_is_named():
    by_year(lambda year, part: part.drop(columns=["VOL"] if year == 2023 else []), ".csv")
    with pytest.raises(ce.InputError, match=r"2023\.csv.*first line.*2019\.csv"):
        opened("years")


def test_a_partition_column_that_one_file_also_has_is_named():
    SMALL.write(Path("stocks"), by="PERMNO")
    frame = rows().query("PERMNO == 10040")
    saved(frame.assign(date=frame["date"].dt.date), "stocks/PERMNO=10040/000.parquet")
    with pytest.raises(ce.InputError, match="has no column 'PERMNO'"):
        opened("stocks")


def test_files_that_are_passed_over_are_counted():
    Path(by_year(), "000000_0").touch()
    assert note(opened("years"), "skipped_files").details == ("000000_0",)


def test_huge_row_groups_get_their_folders_columns_and_the_common_types(monkeypatch):
    monkeypatch.setattr(dataset, "_BYTES_A_GROUP", 0)
    monkeypatch.setattr(dataset, "_CELLS_AT_ONCE", 100)
    for number, part in rows().groupby("PERMNO"):
        Path(f"stocks/PERMNO={number}").mkdir(parents=True)
        odd = part.drop(columns="EXCHCD").astype({"RET": str})
        saved(
            (odd if number % 2 else part).drop(columns="PERMNO"),
            f"stocks/PERMNO={number}/0.parquet",
        )
    expected = returns_of_2022().drop(columns="10003", errors="ignore")
    assert_returns(opened("stocks", exclude="10003").between(*YEAR).returns, expected)


def test_a_folder_that_fits_is_read_though_it_has_several_times_a_day_and_an_odd_file():
    def change(year, part):
        timed = part.assign(date=part["date"] + pd.to_timedelta(part["EXCHCD"] + 14, "h"))
        return timed.rename(columns={"date": "Date"} if year == 2023 else {})

    with low_limit(1500 * 48):
        assert ce.load(by_year(change)).returns.shape == (1500, 48)


@pytest.mark.parametrize("suffix", [".parquet", ".csv"])
@pytest.mark.parametrize("signed", [[2021], [2022], [2019, 2020, 2021, 2023, 2024]])
def test_percent_signs_in_only_some_files_are_refused(suffix, signed):
    def change(year, part):
        in_percent = (100 * part["RET"]).map("{}%".format, na_action="ignore")
        return part[["PERMNO", "date"]].assign(RET=in_percent if year in signed else part["RET"])

    with pytest.raises(ce.InputError, match="percent sign"):
        opened(by_year(change, suffix)).between(*YEAR)


def test_percent_signs_in_all_files_are_read():
    def change(_, part):
        in_percent = (100 * part["RET"]).map("{}%".format, na_action="ignore")
        return part.assign(RET=in_percent).drop(columns="DLRET")

    window = opened(by_year(change)).between(*YEAR)
    expected = rows()[rows()["date"] == "2022-06-01"].set_index("PERMNO")["RET"].rename(str)
    assert window.returns.loc["2022-06-01"].dropna().to_dict() == pytest.approx(expected.to_dict())
    assert "mixed_units" not in codes(window)


def test_decimal_commas_beside_stored_numbers_are_refused():
    def change(year, part):
        prices = part["PRC"].abs().round(3)
        with_commas = prices.map(lambda price: f"{price:.2f}".replace(".", ","))
        return part[["PERMNO", "date"]].assign(close=prices if year == 2022 else with_commas)

    with pytest.raises(ce.InputError, match=r"'close' is stored .*2019.* as double in .*2022"):
        opened(by_year(change))


@pytest.mark.parametrize("in_percent", [[2022], [2019, 2020, 2021, 2023, 2024]])
def test_a_year_in_another_unit_is_refused(in_percent):
    def change(year, part):
        return part[["PERMNO", "date"]].assign(RET=part["RET"] * (100 if year in in_percent else 1))

    by_year(change)
    with pytest.raises(ce.InputError, match=r"2022.* percent and fractions"):
        opened("years").between(*YEAR)


def test_a_file_with_two_columns_of_one_name_is_named():
    table = pq.read_table(Path(by_year(), "2022.parquet"))
    pq.write_table(table.append_column("RET", table["PRC"]), "years/2022.parquet")
    with pytest.raises(ce.InputError, match=r"2022\.parquet has two columns"):
        opened("years")


@pytest.mark.parametrize("form", ["small", "large", "pattern", "zip"])
@pytest.mark.parametrize("key", ["PERMNO", "year"])
def test_unfinished_files_and_rows_without_an_asset_are_passed_over(form, key):
    frame = rows().assign(year=lambda f: f["date"].dt.year)
    for value, part in frame.groupby(key):
        # Rows that lack only their year are sound.
        name = "__HIVE_DEFAULT_PARTITION__" if value == 2022 else value
        Path(f"lake/{key}={name}").mkdir(parents=True)
        saved(part.drop(columns=key), f"lake/{key}={name}/part.parquet")
    stray = frame.query("year == 2022").drop_duplicates("date").assign(PERMNO=1).drop(columns=key)
    odd = ["_temporary", *["PERMNO=__HIVE_DEFAULT_PARTITION__"] * (key == "PERMNO")]
    for folder in odd:
        Path("lake", folder).mkdir()
        saved(stray, f"lake/{folder}/part.parquet")
    source = "lake/*/*.parquet" if form == "pattern" else "lake"
    source = shutil.make_archive("lake", "zip", "lake") if form == "zip" else source
    panel = opened(source).between(*YEAR) if form == "large" else ce.load(source)
    assert_returns(panel.returns.loc["2022"].dropna(axis=1, how="all"), returns_of_2022())
    assert len(note(panel, "skipped_files").details) == len(odd)
