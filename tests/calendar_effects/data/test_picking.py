import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from calendar_effects.data import cleaning as kept_quotes
from calendar_effects.data.load import as_panel
from tests.support import (
    assert_returns,
    codes,
    note,
    random_prices,
    returns_of,
    saved,
    shared,
    write,
)

NAMES = ["Hong Kong", "B", "C", "D", "E", "F", "G"]
CLOSES = random_prices(120, NAMES)
HOLIDAYS = CLOSES.index[[10, 11, 40, 90]]
WORLD = CLOSES.copy()
WORLD.loc[HOLIDAYS, NAMES[:5]] = np.nan
INDEX = random_prices(120, ["I"], seed=5).drop(HOLIDAYS)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(kept_quotes, "MOST_CELLS_COPIED", 0)


def assert_same(late, early):
    pd.testing.assert_frame_equal(late.returns, early.returns, check_exact=True)
    assert late.days.equals(early.days)
    assert late.dropped == early.dropped
    assert codes(late) == codes(early)


def test_one_country_keeps_its_returns_after_holidays():
    expected = returns_of(CLOSES[["Hong Kong"]].drop(HOLIDAYS))
    path = saved(WORLD)
    for panel in (
        ce.load(path, assets="Hong Kong"),
        as_panel(path, "Hong Kong"),
        as_panel(WORLD, ["Hong Kong"]),
        as_panel(ce.load(path), exclude=("B,C", ["D", "E"], "F,G")),
    ):
        assert_returns(panel.returns, expected)
        assert note(panel, "picked").message.startswith("Picked 1 of 7 assets.")


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sets(st.sampled_from(NAMES), min_size=1), st.booleans())
def test_picking_later_is_picking_at_once(names, filled):
    frame = WORLD.ffill() if filled else WORLD
    late, early = as_panel(ce.load(frame, INDEX), names), ce.load(frame, INDEX, assets=names)
    assert_same(late, early)
    pd.testing.assert_series_equal(late.index, early.index)


@pytest.mark.parametrize("source", [lambda frame: frame, saved])
def test_a_large_panel_is_read_again(large, source):
    data = source(WORLD.ffill())
    twice = as_panel(as_panel(ce.load(data), exclude="G"), NAMES[:5])
    assert_returns(twice.returns, returns_of(CLOSES[NAMES[:5]].drop(HOLIDAYS)))
    assert_same(twice, ce.load(data, assets=NAMES[:5]))


@pytest.mark.parametrize("change", [lambda: saved(WORLD[::-1] + 1), Path("data.csv").unlink])
def test_a_file_that_changed_is_not_used(large, change):
    panel = ce.load(saved(WORLD))
    change()
    picked = as_panel(panel, "B")
    assert_returns(picked.returns.dropna(), ce.load(WORLD[["B"]]).returns)
    assert picked.repeating_arguments() is None


def test_a_frame_that_changed_is_not_used(large):
    frame = WORLD.copy()
    panel = ce.load(frame)
    frame["B"] += 1
    picked = as_panel(panel, "B")
    assert_returns(picked.returns.dropna(), ce.load(WORLD[["B"]]).returns)


def test_returns_that_the_user_changed_stay_changed():
    panel = ce.load(WORLD)
    picked = as_panel(replace(panel, returns=2 * panel.returns), "G")
    assert_returns(picked.returns, 2 * returns_of(CLOSES[["G"]]))


def test_a_pickled_panel_is_picked_from_without_its_quotes():
    panel = pickle.loads(pickle.dumps(ce.load(WORLD)))
    assert_returns(as_panel(panel, "B").returns.dropna(), ce.load(WORLD[["B"]]).returns)


def test_a_hand_built_panel_loses_the_days_of_other_assets():
    returns = returns_of(CLOSES).set_axis(range(7), axis=1)
    returns.loc[HOLIDAYS, 0] = np.nan
    picked = as_panel(ce.Panel(returns, returns[6]), [0])
    assert_returns(picked.returns, returns[[0]].drop(HOLIDAYS))
    assert picked.index.equals(returns[6].drop(HOLIDAYS))
    assert "picked_from_returns" not in codes(picked)


def test_the_arguments_repeat_the_pick():
    path = saved(WORLD)
    write("names.txt", "Hong Kong\nB\nC\n")
    panel = ce.load(path, assets="names.txt", exclude="C")
    assert list(panel.returns) == ["Hong Kong", "B"]
    assert panel.repeating_arguments() == (path, "--assets", "names.txt", "--exclude", "C")
    assert as_panel(panel, "b").repeating_arguments() == (path, "--exclude", "C", "--assets", "b")
    with pytest.raises(ce.InputError):
        panel.export("names.txt")


def test_the_example_keeps_its_index_and_its_window():
    whole = ce.pull("example", 2020)
    panel = as_panel(whole, "KO,PEP", ())
    assert panel.repeating_arguments() == ("--market", "example", "--assets", "KO,PEP")
    assert panel.returns.equals(whole.returns[["KO", "PEP"]])
    assert panel.index.equals(whole.index)
    assert panel.window == whole.window
    assert as_panel(whole, (), ()) is whole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assets": "Hongkong"}, "Near to 'Hongkong': Hong Kong"),
        ({"exclude": "zzz"}, "names 'zzz', which it does not have. It has Hong Kong, B"),
        ({"assets": "B,Flat"}, "'Flat', which was dropped. Constant assets"),
        ({"assets": "B,Empty"}, "'Empty', which was dropped. Assets with no value"),
        ({"assets": "B", "exclude": "B"}, "no asset is left"),
        ({"assets": []}, "no asset is left"),
    ],
)
def test_a_name_that_cannot_be_picked(options, message):
    path = saved(CLOSES.assign(Flat=5.0, Empty=np.nan))
    for data in (path, ce.load(path)):
        with pytest.raises(ce.InputError, match=message):
            as_panel(data, **options)


@pytest.mark.parametrize("cells_copied", [0, 10**6])
def test_a_download_is_picked_from_as_if_those_tickers_were_pulled(
    stand_in, monkeypatch, cells_copied
):
    monkeypatch.setattr(kept_quotes, "MOST_CELLS_COPIED", cells_copied)
    closes = WORLD[["B", "G"]]
    stand_in.serve(closes[["B"]].dropna())
    stand_in.serve(closes[["G"]])
    window = {"start": "2020-02-03", "end": "2020-05-29"}
    picked = as_panel(ce.pull(tickers="B,G", **window), "B")
    assert picked.repeating_arguments()[-2:] == ("--assets", "B")
    assert_returns(picked.returns, ce.pull(tickers="B", **window).returns)


def test_a_rate_is_no_asset_of_a_procedure():
    frame = returns_of(CLOSES).assign(RF=np.linspace(1e-4, 2e-4, len(CLOSES) - 1))
    panel = ce.load(frame)
    assert "RF" in panel.returns
    assert list(as_panel(panel, exclude="B").returns) == [n for n in NAMES if n != "B"]


def test_stated_dividends_win():
    panel = ce.load(saved(CLOSES["B"].rename("Close")), dividends="included")
    assert panel.describe()["dividends"] == "included"
    assert panel.repeating_arguments()[1:] == ("--dividends", "included")


def test_one_of_the_world_indices():
    path = shared("data/world_indices_close.csv.gz")
    closes = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, [3]].dropna()
    picked = as_panel(ce.load(path), list(closes))
    assert_same(picked, ce.load(path, assets=list(closes)))
    assert_returns(picked.returns, returns_of(closes))
