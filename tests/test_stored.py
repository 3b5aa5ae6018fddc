"""What users stored with format 1 must open in every release. Never regenerate `stored/1`."""

import json
import shutil

import pytest

import calendar_effects as ce
from calendar_effects import planting, scanning, simulating
from tests.support import ROOT

STORED = ROOT / "tests" / "stored" / "1"


def within(old, new):
    """Whether every stored key is still there with its value. New keys may have joined them."""
    if isinstance(old, dict):
        return all(key in new and within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


@pytest.mark.parametrize("kind", ["study", "scan", "power", "simulation"])
def test_results_open_whole(kind):
    path = STORED / f"{kind}.json"
    result = ce.open_result(path)
    assert within(json.loads(path.read_text()), result.to_dict())
    assert "ce-answer" in result._repr_html_()


def test_the_download_cache_opens():
    panel = ce.pull(year=2020, tickers="AAA,GONE", offline=True, cache_dir=STORED / "cache")
    assert panel.returns["AAA"].tolist() == pytest.approx([0.1, -0.5, 0.2])
    assert (panel.members.wanted, panel.members.obtained) == (2, 1)


def test_checkpoints_are_reused(monkeypatch):
    shutil.copytree(STORED / "cache", "cache")
    for module, name in (
        (scanning, "_test_cell"),
        (planting, "_count_rejections"),
        (simulating, "_repeat"),
    ):
        monkeypatch.setattr(module, name, None)
    panel = ce.example()
    assert (
        ce.scan(panel, years=2020, permutations=19).cells
        == ce.open_result(STORED / "scan.json").cells
    )
    assert (
        ce.power(panel, year=2020, repetitions=1, permutations=19).power
        == ce.open_result(STORED / "power.json").power
    )
    assert (
        ce.simulate(n=30, p=2, tests="mod", repetitions=3).cells
        == ce.open_result(STORED / "simulation.json").cells
    )
