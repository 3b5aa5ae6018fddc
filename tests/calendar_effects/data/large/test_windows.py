"""A window of a large file is what the same dates are in memory, or in a file cut to them."""

import gzip
import json
import os
import pickle
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from calendar_effects.common import limits
from calendar_effects.readers import dataset
from tests.calendar_effects.data.large.stocks import SMALL, figures, low_limit, rows
from tests.support import assert_returns, cli, codes, note

QUICK = {"permutations": 39, "questions": "mean"}


def saved(frame, name="crsp.parquet"):
    if name.endswith(".parquet"):
        frame.to_parquet(name, row_group_size=2000)
    else:
        frame.to_csv(name, index=False)
    return name


def opened(source, **options):
    with low_limit():
        panel = ce.load(source, **options)
    assert isinstance(panel, ce.LargePanel)
    return panel


def returns_of_2022():
    frame = rows().query("date.dt.year == 2022")
    frame["RET"] = frame["RET"].mask(
        frame["DLRET"].notna(), (1 + frame["RET"].fillna(0)) * (1 + frame["DLRET"]) - 1
    )
    wide = frame.pivot(index="date", columns="PERMNO", values="RET").rename(columns=str)
    quoted = frame.pivot(index="date", columns="PERMNO", values="PRC").rename(columns=str).notna()
    return wide.mask(~quoted.shift(fill_value=True) & quoted.shift(2, fill_value=False))


def by_ticker(name):
    rows().astype({"PERMNO": "category"}).to_parquet(name, partition_cols=["PERMNO"])
    return name


def as_text_dates(frame):
    return frame.assign(date=frame["date"].dt.strftime("%d/%m/%Y"))


@pytest.mark.parametrize(
    "write",
    [
        lambda: SMALL.write(Path("crsp.parquet")),
        lambda: SMALL.write(Path("by_year")),
        lambda: SMALL.write(Path("crsp.csv")),
        lambda: SMALL.write(Path("crsp.csv.gz")),
        lambda: by_ticker("by_stock"),
        lambda: saved(rows().sample(frac=1, random_state=0)),
        lambda: saved(rows().sort_values("date").set_index(["date", "PERMNO"])),
        lambda: saved(as_text_dates(rows()).astype({"PERMNO": str}).astype({"date": "category"})),
        lambda: saved(rows().assign(date=lambda f: f["date"].dt.strftime("%Y%m%d").astype(int))),
        lambda: saved(rows().assign(date=lambda f: f["date"].dt.tz_localize("Asia/Tokyo"))),
        lambda: [saved(part, f"{y}.csv") for y, part in rows().groupby(rows()["date"].dt.year)],
    ],
)
def test_a_window_has_the_files_own_returns(write):
    window = opened(write()).between("2022-01-01", "2022-12-31")
    assert_returns(window.returns, returns_of_2022())
    assert (window.reading.kind, window.dividends) == ("returns", "included")


@pytest.mark.parametrize(
    "asked",
    [
        {"effect": "pre-holiday", "weights": "value"},
        {"effect": "turn-of-month", "exclude": "10003,10004"},
        {"capm": True, "log": True},
    ],
)
def test_labels_and_weights_at_the_edges_are_those_of_the_whole_file(asked):
    path = saved(rows())
    rows().groupby("date")["vwretd"].first().rename("return").to_csv("index.csv")
    # It begins after Independence Day and ends before Thanksgiving.
    asked = asked | QUICK | {"start": "2021-07-06", "end": "2022-11-23"}
    expected = figures(ce.analyze(ce.load(path, "index.csv"), **asked))
    with low_limit():
        found = figures(ce.analyze(ce.load(path, "index.csv"), **asked))
    for result in (expected, found):
        del result["data"]["dropped_assets"], result["data"]["dropped_reasons"]
    assert found == expected


def test_a_window_gives_the_figures_of_a_file_cut_to_it():
    saved(rows())
    saved(rows().query("date.dt.year == 2022"), "cut.parquet")
    cut = ce.analyze("cut.parquet", year=2022, permutations=39)
    with low_limit():
        study = ce.analyze("crsp.parquet", year=2022, permutations=39)
    assert (study.data.sha256, study.answers) == (cut.data.sha256, cut.answers)


@pytest.mark.parametrize("cells", [2000, 40_000])
def test_a_file_is_read_alike_by_row_groups(monkeypatch, cells):
    monkeypatch.setattr(dataset, "_CELLS_AT_ONCE", cells)
    monkeypatch.setattr(dataset, "_CELLS_A_BATCH", cells // 4)
    monkeypatch.setattr(dataset, "_BYTES_A_GROUP", 0)
    window = opened(saved(rows())).between("2022-01-01", "2022-12-31")
    assert_returns(window.returns, returns_of_2022())


def test_prices_have_a_return_on_the_windows_first_day():
    frame = rows()[["PERMNO", "date", "PRC"]]
    window = opened(saved(frame)).between("2022-01-01", "2022-12-31")
    prices = frame.pivot(index="date", columns="PERMNO", values="PRC").abs().rename(columns=str)
    expected = (prices / prices.shift() - 1).loc["2022"].dropna(axis=1, how="all")
    assert_returns(window.returns, expected)


def test_the_date_order_and_the_unit_are_decided_for_the_whole_file():
    frame = rows()[["PERMNO", "date", "RET"]]
    is_calm = frame["date"].between("2021-06-01", "2022-09-01")
    # By itself, the calm stretch would pass for fractions.
    frame["RET"] *= np.where(is_calm, 6, 100)
    frame = frame[~is_calm | (frame["date"].dt.day <= 12)]
    window = opened(saved(as_text_dates(frame), "crsp.csv")).between("2022-01-01", "2022-03-31")
    expected = frame.pivot(index="date", columns="PERMNO", values="RET").rename(columns=str) / 100
    assert_returns(window.returns, expected.loc["2022-01":"2022-03"].dropna(axis=1, how="all"))
    assert "dmy" in note(window, "date_order").message


def test_a_window_without_returns_does_not_fall_back_on_prices():
    frame = rows().drop(columns="DLRET")
    frame.loc[frame["date"] < "2020-06", "RET"] = np.nan
    with pytest.raises(ce.InputError, match=r"no return.*2024-"):
        opened(saved(frame.sort_values("date"))).between("2019-01-01", "2019-12-31")


def test_reading_flags_and_picks_apply_and_are_recorded():
    frame = rows().assign(mine=lambda f: 100 * f["RET"], other=0.5)
    saved(frame, "crsp.csv")
    flags = ["--value-column", "11", "--kind", "percent", "--exclude", "10003", "--year", "2022"]
    quick = ["--permutations", "39", "--no-report", "--json"]
    with low_limit():
        first = json.loads(cli("run", "crsp.csv", *flags, *quick).stdout)
        command = shlex.split(first["provenance"]["command"])
        assert json.loads(cli(*command[1:], "--no-report", "--json").stdout) == first
    whole = json.loads(cli("run", "crsp.csv", *flags, *quick).stdout)
    assert "large_file" in {entry["code"] for entry in first["data"]["notes"]}
    assert first["data"]["sha256"] == whole["data"]["sha256"]
    assert first["provenance"] == whole["provenance"]


def test_a_few_assets_of_a_large_file_are_an_ordinary_panel():
    path = saved(rows())
    expected = ce.load(path, assets="10001,10007")
    with low_limit():
        panel = ce.load(path, assets="10001,10007")
        with pytest.raises(ce.InputError, match="names '1000x'"):
            ce.load(path, assets="1000x")
    pd.testing.assert_frame_equal(panel.returns, expected.returns)
    assert panel.repeating_arguments() == expected.repeating_arguments()


def test_a_window_that_is_too_large_is_refused_and_the_one_named_fits():
    saved(rows())
    with low_limit():
        refusal = " ".join(cli("run", "crsp.parquet", code=2).stderr.split())
        assert "1,500 days x 48 assets" in refusal
        named = refusal.partition("such as ")[2].partition(",")[0].split()
        cli("run", "crsp.parquet", *named, "--permutations", "39", "--no-report")


def test_a_panel_of_one_window_records_no_command_for_dates_beyond_it():
    window = opened(saved(rows())).between("2022-01-01", "2022-12-31")
    assert "--year 2022" in ce.analyze(window, **QUICK).provenance.command
    assert ce.analyze(window, start="2021-01-01", **QUICK).provenance.command is None


def test_inspect_describes_the_file_and_exports_nothing():
    saved(rows())
    whole = json.loads(cli("inspect", "crsp.parquet", "--json").stdout)
    with low_limit():
        facts = json.loads(cli("inspect", "crsp.parquet", "--json").stdout)
        assert "18,000 rows" in cli("inspect", "crsp.parquet").stdout
        assert "too large" in cli("inspect", "crsp.parquet", "--export", "a.csv", code=2).stderr
    differing = {key for key in whole if facts[key] != whole[key]}
    assert differing == {"complete_assets", "notes"}


def test_a_file_that_fits_is_read_whole_and_leaves_no_copy(tmp_path):
    with low_limit(1500 * 48):
        for name in ("crsp.parquet", "crsp.csv"):
            assert "large_file" not in codes(ce.load(saved(rows(), name)))
        timed = rows().assign(date=lambda f: f["date"] + pd.to_timedelta(f["EXCHCD"] + 14, "h"))
        assert "large_file" not in codes(ce.load(saved(timed)))
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("name", ["crsp.csv", "crsp.csv.gz", "crsp.parquet"])
def test_a_file_with_too_many_bytes_is_read(monkeypatch, name):
    saved(rows(), name)
    expected = ce.load(name).returns
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 600_000)
    pd.testing.assert_frame_equal(ce.load(name).returns, expected)


def test_a_csv_is_parsed_again_only_if_it_or_its_copy_has_changed(tmp_path):
    opened(saved(rows(), "crsp.csv"))
    (copy,) = (tmp_path / "cache" / "large").iterdir()
    made = copy.stat()
    opened("crsp.csv").between("2022-01-01", "2022-12-31")
    assert (copy.stat().st_ino, copy.stat().st_mtime_ns) == (made.st_ino, made.st_mtime_ns)
    copy.write_bytes(copy.read_bytes()[:1000])
    assert len(opened("crsp.csv").assets) == 48
    assert len(opened(saved(rows().query("PERMNO != 10000"), "crsp.csv")).assets) == 47
    assert len(list(copy.parent.iterdir())) == 1


def test_a_cut_off_archive_is_refused_and_leaves_no_copy(monkeypatch, tmp_path):
    packed = gzip.compress(rows().to_csv(index=False).encode())
    Path("crsp.csv.gz").write_bytes(packed[:-5000])
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    with pytest.raises(ce.InputError, match=r"crsp\.csv\.gz"):
        ce.load("crsp.csv.gz")
    assert not list(tmp_path.glob("cache/large/*"))


def test_a_cache_that_cannot_be_written_is_named():
    Path("taken").touch()
    with low_limit(), pytest.raises(ce.WriteError, match="cache_dir="):
        ce.load(saved(rows(), "crsp.csv"), cache_dir="taken")


def test_a_file_that_changes_after_it_is_opened_is_refused():
    panel = pickle.loads(pickle.dumps(opened(saved(rows()))))
    assert panel.between("2022-01-01", "2022-12-31").returns.shape[0] == 250
    os.utime("crsp.parquet", (0, 0))
    with pytest.raises(ce.InputError, match="changed or gone"):
        panel.between("2022-01-01", "2022-12-31")


@pytest.mark.parametrize(
    "write",
    [
        lambda name: rows().to_stata(name),
        lambda name: rows().to_feather(name),
        lambda name: rows().to_csv(name, compression="zip"),
        lambda name: rows().pivot(index="date", columns="PERMNO", values="RET").to_csv(name),
    ],
)
def test_other_kinds_of_file_are_refused_for_their_size(monkeypatch, write):
    write("crsp")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    with low_limit(), pytest.raises(ce.InputError, match="over the limit"):
        ce.load("crsp")
