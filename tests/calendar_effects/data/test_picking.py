import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import calendar_effects as ce
from calendar_effects.data import cleaning as kept_quotes
from tests.calendar_effects.sample.studies import assert_portfolio, studied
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
OWN = returns_of(CLOSES.drop(HOLIDAYS))
INDEX = random_prices(120, ["I"], seed=5).drop(HOLIDAYS)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(kept_quotes, "MOST_CELLS_COPIED", 0)


def assert_same(late, early):
    assert late.data.sha256 == early.data.sha256
    assert (late.regression, late.data.dropped_assets) == (
        early.regression,
        early.data.dropped_assets,
    )
    assert codes(late) == codes(early)


def test_one_country_keeps_its_returns_after_holidays():
    path = saved(WORLD)
    assert_returns(ce.load(path, assets="Hong Kong").returns, OWN[["Hong Kong"]])
    for study in (
        studied(path, assets="Hong Kong"),
        studied(WORLD, assets=["Hong Kong"]),
        studied(ce.load(path), exclude=("B,C", ["D", "E"], "F,G")),
    ):
        assert_portfolio(study, OWN["Hong Kong"])
        assert note(study, "picked").details == tuple("BCDEFG")


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.sets(st.sampled_from(NAMES), min_size=1), st.booleans())
def test_picking_later_is_picking_at_once(names, filled):
    frame = WORLD.ffill() if filled else WORLD
    late = studied(ce.load(frame, INDEX), assets=names)
    assert_same(late, studied(ce.load(frame, INDEX, assets=names)))


@pytest.mark.parametrize("source", [lambda frame: frame, saved])
def test_a_large_panel_is_read_again(large, source):
    data = source(WORLD.ffill())
    twice = studied(ce.load(data, exclude="G"), assets=NAMES[:5])
    assert_portfolio(twice, OWN[NAMES[:5]].mean(axis=1))
    assert_same(twice, studied(ce.load(data, assets=NAMES[:5])))


@pytest.mark.parametrize("change", [lambda: saved(WORLD[::-1] + 1), Path("data.csv").unlink])
def test_a_file_that_changed_is_not_used(large, change):
    panel = ce.load(saved(WORLD))
    change()
    picked = studied(panel, assets="B")
    assert_portfolio(picked, OWN["B"])
    assert picked.provenance.command is None


def test_a_frame_that_changed_is_not_used(large):
    frame = WORLD.copy()
    panel = ce.load(frame)
    frame["B"] += 1
    picked = studied(panel, assets="B")
    assert_portfolio(picked, OWN["B"])


def test_returns_that_the_user_changed_stay_changed():
    panel = ce.load(WORLD)
    picked = studied(replace(panel, returns=2 * panel.returns), assets="G")
    assert_portfolio(picked, 2 * returns_of(CLOSES["G"]))


def test_a_pickled_panel_is_picked_from_without_its_quotes():
    panel = pickle.loads(pickle.dumps(ce.load(WORLD)))
    assert_portfolio(studied(panel, assets="B"), OWN["B"])


def test_a_hand_built_panel_loses_the_days_of_other_assets():
    returns = returns_of(CLOSES).set_axis(range(7), axis=1)
    returns.loc[HOLIDAYS, 0] = np.nan
    picked = studied(ce.Panel(returns, returns[6]), assets=[0])
    assert_portfolio(picked, returns[0])
    assert "days_without_returns" not in codes(picked)
    assert [series.days for series in picked.classical] == [len(returns) - len(HOLIDAYS)] * 2


def test_the_arguments_repeat_the_pick():
    path = saved(WORLD)
    write("names.txt", "Hong Kong\nB\nC\n")
    panel = ce.load(path, assets="names.txt", exclude="C")
    assert list(panel.returns) == ["Hong Kong", "B"]
    assert panel.repeating_arguments() == (path, "--assets", "names.txt", "--exclude", "C")
    assert f"{path} --exclude C --assets b " in studied(panel, assets="b").provenance.command
    with pytest.raises(ce.InputError):
        panel.export("names.txt")


def test_the_example_keeps_its_index_and_its_window():
    whole = ce.pull("example", 2020)
    study = studied(whole, assets="KO,PEP")
    assert "--market example --assets KO,PEP --year 2020" in study.provenance.command
    assert_portfolio(study, whole.returns.loc["2020", ["KO", "PEP"]].mean(axis=1))
    assert study.classical[1] == studied(whole).classical[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"assets": "Hongkong"}, "'Hongkong': Hong Kong"),
        ({"exclude": "zzz"}, "'zzz'.*Hong Kong, B"),
        ({"assets": "B,Flat"}, "'Flat'.*Constant"),
        ({"assets": "B,Empty"}, "'Empty'.*no value"),
        ({"assets": "B", "exclude": "B"}, "no asset is left"),
        ({"assets": []}, "no asset is left"),
    ],
)
def test_a_name_that_cannot_be_picked(options, message):
    path = saved(CLOSES.assign(Flat=5.0, Empty=np.nan))
    for data in (path, ce.load(path)):
        with pytest.raises(ce.InputError, match=message):
            studied(data, **options)


@pytest.mark.parametrize("cells_copied", [0, 10**6])
def test_a_download_is_picked_from_as_if_those_tickers_were_pulled(
    stand_in, monkeypatch, cells_copied
):
    monkeypatch.setattr(kept_quotes, "MOST_CELLS_COPIED", cells_copied)
    closes = WORLD[["B", "G"]]
    stand_in.serve(closes[["B"]].dropna())
    stand_in.serve(closes[["G"]])
    window = {"start": "2020-02-03", "end": "2020-05-29"}
    picked = studied(ce.pull(tickers="B,G", **window), assets="B")
    assert "--assets B" in picked.provenance.command
    assert_portfolio(picked, OWN.loc[window["start"] : window["end"], "B"])


def test_a_rate_is_no_asset_of_a_procedure():
    frame = returns_of(CLOSES).assign(RF=np.linspace(1e-4, 2e-4, len(CLOSES) - 1))
    panel = ce.load(frame)
    assert "RF" in panel.returns
    assert_portfolio(studied(panel, exclude="B"), frame.drop(columns=["B", "RF"]).mean(axis=1))


def test_stated_dividends_win():
    panel = ce.load(saved(CLOSES["B"].rename("Close")), dividends="included")
    assert panel.describe()["dividends"] == "included"
    assert panel.repeating_arguments()[1:] == ("--dividends", "included")


def test_one_of_the_world_indices():
    path = shared("data/world_indices_close.csv.gz")
    closes = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, [3]].dropna()
    picked = studied(ce.load(path), assets=list(closes))
    assert_same(picked, studied(ce.load(path, assets=list(closes))))
    assert_portfolio(picked, returns_of(closes).iloc[:, 0])
