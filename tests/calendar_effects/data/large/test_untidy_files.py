"""A large file takes the untidiness that the reader takes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common import limits
from tests.calendar_effects.data.large.stocks import low_limit, rows
from tests.calendar_effects.data.large.test_procedures import both
from tests.calendar_effects.data.large.test_windows import opened, saved
from tests.support import codes


def check_as_in_memory(name, year="2022", **options):
    with low_limit():
        found = opened(name, **options).between(f"{year}-01-01", f"{year}-12-31").returns
    expected = ce.load(name).returns.loc[year].dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(found, expected, check_like=True, check_freq=False)


def test_a_last_line_of_bare_commas_is_passed_over():
    with Path(saved(rows(), "crsp.csv")).open("a") as file:
        file.write("," * (rows().shape[1] - 1) + "\n")
    check_as_in_memory("crsp.csv")


def test_spaces_round_the_names_of_parquet_columns():
    name = saved(rows().rename(columns=" {} ".format))
    check_as_in_memory(name)
    assert "10003" not in opened(name, exclude="10003").between("2022-01-01", "2022-12-31").returns


def test_a_damaged_copy_is_named_and_made_again():
    opened(saved(rows(), "crsp.csv"), cache_dir="kept")
    (copy,) = Path("kept/large").iterdir()
    with copy.open("r+b") as file:
        file.seek(4)
        file.write(bytes(copy.stat().st_size // 2))
    with pytest.raises(ce.InputError, match=f"{copy.name}, was damaged. Run again"):
        opened("crsp.csv", cache_dir="kept")
    check_as_in_memory("crsp.csv", cache_dir="kept")


@pytest.mark.parametrize("name", ["crsp.csv", "crsp.parquet"])
def test_returns_that_only_the_last_month_has_are_found(name):
    frame = rows()
    saved(frame.assign(RET=frame["RET"].mask(frame["date"] < "2024-12")), name)
    assert opened(name).reading.value_column == "RET"
    check_as_in_memory(name, "2024")


def test_delisting_returns_count_in_years_with_no_other_return():
    frame = rows()
    name = saved(frame.assign(RET=frame["RET"].mask(frame["date"] < "2021-06")))
    check_as_in_memory(name, "2019")


@pytest.mark.parametrize("delistings", [1, 2, 99])
def test_holding_counts_the_days_of_a_few_early_delistings(delistings):
    frame = rows()
    early = frame["date"] < "2022-06"
    kept = frame[early].dropna(subset="DLRET").nsmallest(delistings, "date").index
    frame.loc[early, "RET"] = None
    frame.loc[early & ~frame.index.isin(kept), "DLRET"] = None
    expected, found = both(ce.backtest, frame, hold="nov-apr", permutations=39)
    assert found.data.days == expected.data.days


def test_a_title_is_named_as_what_keeps_a_file_from_being_read():
    Path("crsp.csv").write_text("CRSP Daily Stock\n" + rows().to_csv(index=False))
    assert ce.load("crsp.csv").returns.shape == (1500, 48)
    with pytest.raises(ce.InputError, match="Remove any lines above"):
        opened("crsp.csv")


def test_a_short_line_is_named_by_its_number(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 600_000)
    lines = rows().to_csv(index=False).splitlines()
    lines[5000] = lines[5000].rpartition(",")[0]
    Path("crsp.csv").write_text("\n".join(lines))
    with pytest.raises(ce.InputError, match="Row #5001"):
        opened("crsp.csv")


@pytest.mark.parametrize("name", ["crsp.csv", "crsp.parquet"])
@pytest.mark.parametrize(
    ("column", "cell", "other"),
    [("date", "soon", "PERMNO"), ("date", None, "PERMNO"), ("PERMNO", None, "date")],
)
def test_a_bad_date_or_asset_is_placed_by_its_row(monkeypatch, name, column, cell, other):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 600_000)
    frame = rows().astype({"date": str, "PERMNO": str})
    frame.loc[9000, column] = cell
    with pytest.raises(ce.InputError, match=f"the row whose {other} is {frame.loc[9000, other]}"):
        opened(saved(frame, name))


def test_tickers_that_are_away_in_a_window_do_not_count_against_it():
    frame = rows()
    reused = frame[frame["date"].isin(frame["date"].agg(["min", "max"]))]
    reused = pd.concat(
        reused.assign(PERMNO=20_000 + 20 * n + reused.groupby("date").cumcount()) for n in range(10)
    )
    check_as_in_memory(saved(pd.concat([frame, reused])))


@pytest.mark.parametrize("order", ["le", "be"])
def test_utf16(order):
    text = "\ufeff" + rows().to_csv(index=False, sep="\t", lineterminator="\r\n")
    Path("crsp.txt").write_bytes(text.encode(f"utf-16-{order}"))
    check_as_in_memory("crsp.txt")


def test_columns_of_lists_and_records_are_passed_over():
    frame = rows()
    nested = frame.assign(tags=[["a", "b"]] * len(frame), issuer=[{"state": "DE"}] * len(frame))
    expected = ce.load(saved(frame, "plain.parquet")).returns
    pd.testing.assert_frame_equal(ce.load(saved(nested)).returns, expected)
    check_as_in_memory("crsp.parquet")


@pytest.mark.parametrize("is_split", [False, True])
def test_closes_beside_previous_closes_stay_prices(is_split):
    frame = rows()[["PERMNO", "date"]].assign(ret=rows()["RET"].fillna(0))
    halved = is_split & (frame["date"] >= "2022-03-01")
    close = 20 * (1 + frame["ret"]).groupby(frame["PERMNO"]).cumprod() / (1 + halved)
    name = saved(
        frame.assign(close=close, pre_close=close / (1 + frame["ret"])).drop(columns="ret")
    )
    panel = opened(name)
    found = panel.between("2022-01-01", "2022-12-31").returns.loc["2022-03-01"].dropna()
    expected = frame[frame["date"] == "2022-03-01"].set_index("PERMNO")["ret"].rename(str)
    pd.testing.assert_series_equal(found, expected, check_names=False, check_index_type=False)
    assert panel.reading == ce.load(name).reading


@pytest.mark.parametrize("cell", ["-99", "Err:502", "0E-10", "C"])
def test_a_code_among_percent_signs_is_no_other_unit(cell):
    frame = rows()[["PERMNO", "date"]].assign(
        RET=(100 * rows()["RET"]).map("{:.3f}%".format, "ignore")
    )
    frame.loc[frame["date"].eq("2022-03-01").idxmax(), "RET"] = cell
    check_as_in_memory(saved(frame, "crsp.csv"))


def test_a_picked_calm_asset_is_no_other_unit():
    frame = rows()[["PERMNO", "date", "RET"]]
    calm = frame["PERMNO"].mode()[0]
    saved(frame.assign(RET=frame["RET"].mask(frame["PERMNO"] == calm, frame["RET"] / 200)))
    with low_limit():
        assert "mixed_units" not in codes(ce.load("crsp.parquet", assets=str(calm)))


def lasting_stocks():
    days = pd.bdate_range("2005", "2024-12-31")
    moves = np.random.default_rng(0).normal(0.0003, 0.01, (len(days), 10))
    returns = pd.DataFrame(moves, days.rename("date"), pd.Index(list("ABCDEFGHIJ"), name="tic"))
    return pd.DataFrame({"ret": returns.stack(), "close": 20 * (1 + returns).cumprod().stack()})


def test_the_years_that_the_specimen_skips_are_no_dividend():
    assert opened(saved(lasting_stocks())).dividends == "excluded"


def test_the_years_that_the_specimen_skips_are_no_jump_of_a_factor():
    frame = lasting_stocks().reset_index().rename(columns={"close": "prccd"}).drop(columns="ret")
    check_as_in_memory(saved(frame.assign(ajexdi=1.0, trfd=1.01 ** (frame.index // 630))))


def test_delisting_returns_in_calm_years_have_the_files_unit():
    frame = rows()[["PERMNO", "date", "RET", "DLRET"]]
    scale = np.where(frame["date"].between("2021-09", "2023-04"), 8, 100)
    check_as_in_memory(saved(frame.assign(RET=scale * frame["RET"], DLRET=100 * frame["DLRET"])))


def test_previous_closes_hold_in_years_when_many_are_restated():
    frame = lasting_stocks().reset_index()
    days = frame["date"].dt
    is_paid = (days.day == 15) | ((days.year == 2022) & (days.day_of_week == 0))
    previous = frame["close"] / (1 + frame.pop("ret")) * np.where(is_paid, 0.99, 1)
    check_as_in_memory(saved(frame.assign(pre_close=previous)))
