"""Scans, searches and backtests of a large file give the figures that it gives in memory."""

from pathlib import Path

import pandas as pd
import pytest
from msgspec.structs import replace

import calendar_effects as ce
from tests.calendar_effects.data.large.stocks import blank, dirty_rows, figures, low_limit, rows
from tests.support import assert_returns, cli, codes, note

RATE = {"risk_free": 2, "risk_free_unit": "yearly-percent"}
SCAN = {"years": "2020-2023", "window": 2, "permutations": 39}


def both(procedure, frame, **asked):
    """The results in memory and from the large file."""
    frame.to_parquet("crsp.parquet")
    expected = procedure("crsp.parquet", **asked)
    with low_limit():
        found = procedure("crsp.parquet", **asked)
    assert "large_file" in codes(found) - codes(expected)
    return expected, found


def check_same(expected, found, with_checksum):
    expected, found = figures(expected), figures(found)
    if not with_checksum:
        # It also covers the order of the assets, and weights that go with no return.
        del expected["data"]["sha256"], found["data"]["sha256"]
    assert found == expected


def large_panel():
    rows().to_parquet("crsp.parquet")
    with low_limit():
        return ce.load("crsp.parquet")


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"weights": "value", "log": True, **RATE},
        {"asset": "90004"},
        {"spread": ("90003", "90004"), "missing": "keep"},
    ],
)
def test_search(asked):
    check_same(*both(ce.search, dirty_rows(), permutations=39, **asked), "weights" not in asked)


@pytest.mark.parametrize(
    "asked",
    [
        {"lookback": 2, "cost_bp": 2},
        {"lookback": 1, "effect": "month", "weights": "value", **RATE},
        {"hold": "Friday", "weights": "value", "permutations": 39},
    ],
)
def test_backtest(asked):
    expected, found = both(ce.backtest, dirty_rows(), **asked)
    check_same(expected, found, with_checksum=False)
    assert note(found, "gaps_booked") == note(expected, "gaps_booked")


def test_scan():
    factor = rows().groupby("date")["vwretd"].first().rename("Mkt-RF")
    factor.to_csv("factors.csv")
    asked = {"effects": ["weekday", "turn-of-month"], "factors": "factors.csv", "weights": "value"}
    expected, found = both(ce.scan, rows(), **SCAN, **asked, questions="mean")
    assert len(found.cells) == 8
    # The pooled row and the test of a change need the whole span in memory.
    assert expected.pooled and expected.changes and not found.changes
    by_period = replace(expected, pooled=found.pooled, changes=(), summary=found.summary)
    assert figures(found) == figures(by_period)
    assert codes(found) >= codes(expected) - {"absent_assets"}


def test_a_scan_resumes_without_reading_until_an_input_changes():
    panel = large_panel()
    rate = pd.Series(0.0001, panel.days, name="RF")
    rate.to_csv("rate.csv")
    asked = SCAN | {
        "questions": "mean",
        "risk_free": "rate.csv",
        "risk_free_unit": "daily-fraction",
    }
    first = ce.scan(panel, **asked)
    (2 * rate).to_csv("rate.csv")
    second = ce.scan(panel, **asked)
    assert second.cells[0].sha256 != first.cells[0].sha256
    blank(Path("crsp.parquet"))
    assert ce.scan(panel, **asked) == second


def test_dask_workers_read_their_windows_or_say_that_they_cannot():
    distributed = pytest.importorskip("distributed")
    panel, asked = large_panel(), SCAN | {"resume": False, "questions": "mean"}
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        there = ce.scan(panel, scheduler=cluster.scheduler_address, **asked)
        assert there.cells == ce.scan(panel, **asked).cells
        Path("crsp.parquet").rename("elsewhere.parquet")
        with pytest.raises(ce.WorkerError, match=r"crsp\.parquet.*shared disk"):
            ce.scan(panel, scheduler=cluster.scheduler_address, **asked)


def test_a_stream_counts_the_weights_of_its_window_alone():
    frame = rows().assign(PRC=lambda f: f["PRC"].fillna(1), RET=lambda f: f["RET"].fillna(0.01))
    year = frame[frame["date"].dt.year == 2022]
    new = (frame.groupby("PERMNO")["date"].min().dt.year == 2022).sum()
    frame.to_parquet("crsp.parquet")
    with low_limit(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("calendar_effects.data.large._SMALL_SHARE", 0.9)
        found = ce.backtest(
            "crsp.parquet", year=2022, hold="Friday", weights="value", permutations=39
        )
    assert f"({len(year) - new:,} returns)" in note(found, "value_weights").message
    assert len(note(found, "unweighted_returns").details) == new


def test_the_title_counts_as_dropped_only_stocks_that_are_listed_in_the_window():
    rows().to_parquet("crsp.parquet")
    counts = rows().query("date.dt.year == 2022").groupby("PERMNO")["RET"].count()
    flags = ["--year", "2022", "--missing", "drop", "--permutations", "39", "--no-report"]
    line = f"· {(counts < counts.max()).sum()} dropped\n"
    assert line in cli("run", "crsp.parquet", *flags).stdout
    with low_limit():
        assert line in cli("run", "crsp.parquet", *flags).stdout


def test_a_permno_may_be_selected_as_a_number():
    window = large_panel().between("2022-01-01", "2022-12-31")
    name = window.returns.columns[0]
    assert list(window.select([int(name)]).returns) == [name]
    assert large_panel().select([int(name)]).assets == [name]


def test_a_period_is_the_same_whatever_the_size_of_its_file():
    year = ("2022-01-01", "2022-12-31")
    large, whole = large_panel(), ce.load("crsp.parquet")
    assert_returns(large.between(*year).returns, whole.between(*year).returns)
    for panel in (large, whole):
        with pytest.raises(ce.InputError, match=r"no return.*2024-"):
            panel.between("1990-01-01", "1990-12-31")


@pytest.mark.parametrize(
    "use",
    [
        lambda large: large.export("returns.csv"),
        lambda large: ce.load("crsp.parquet", index=large),
        lambda large: ce.analyze("crsp.parquet", factors=large),
    ],
)
def test_a_large_panel_has_no_returns_to_export_or_to_regress_on(use):
    large = large_panel()
    assert not hasattr(large, "returns")
    with pytest.raises(ce.InputError, match="too large to hold"):
        use(large)
