"""What users stored with format 1 must open in every release. Never regenerate `stored/1`."""

import json
import shutil
from pathlib import Path

import pytest

import calendar_effects as ce
from calendar_effects.common import jobs
from tests.support import ROOT, SIX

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
    monkeypatch.setattr(jobs, "_work", None)
    panel = ce.example()
    scan = ce.scan(panel, years=2020, permutations=19, statistics=SIX).to_dict()
    assert within(json.loads((STORED / "scan.json").read_text())["cells"], scan["cells"])
    assert (
        ce.simulate(n=30, p=2, tests="mod", repetitions=3).cells
        == ce.open_result(STORED / "simulation.json").cells
    )


def test_a_checkpoint_of_a_power_analysis_with_fewer_kinds_is_computed_again():
    shutil.copytree(STORED / "cache", "cache")
    power = ce.power(ce.example(), year=2020, repetitions=1, permutations=19, statistics=SIX).power
    [new], [old] = power.models, ce.open_result(STORED / "power.json").power.models
    assert [curve.kind for curve in new.curves] == [*(curve.kind for curve in old.curves), "spread"]
    assert new.false_alarms.verdict == old.false_alarms.verdict


def test_a_checkpoint_records_what_made_it():
    ce.simulate(n=30, p=2, tests="mod", repetitions=3)
    [path] = Path("cache").rglob("*.json")
    content = json.loads(path.read_text())
    assert (content["format"], content["method_revision"]) == (1, 1)
    assert content["version"] == ce.__version__


LATER_RESULTS = sorted(STORED.parent.glob("release-*/*.json"))


@pytest.mark.parametrize("path", LATER_RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_results_of_later_releases_open_whole(path):
    result = ce.open_result(path)
    assert within(json.loads(path.read_text()), result.to_dict())
    assert result.summary and isinstance(result.notes, tuple) and str(result)


@pytest.mark.parametrize("release", ["release-0.2", "release-0.3", "release-0.4"])
def test_checkpoints_of_later_releases_are_reused(monkeypatch, release):
    stored = STORED.parent / release
    shutil.copytree(stored / "cache", "cache")
    monkeypatch.setattr(jobs, "_work", None)
    panel = ce.example().select(["KO", "PEP", "XOM"])
    [cell], [old] = (
        ce.scan(panel, years=2020, permutations=19).cells,
        ce.open_result(stored / "scan.json").cells,
    )
    assert (cell.pvalue, cell.groups) == (old.pvalue, old.groups)
    power = ce.power(panel, year=2020, repetitions=1, permutations=19).power
    assert (
        power.models[0].false_alarms
        == ce.open_result(stored / "power.json").power.models[0].false_alarms
    )


def test_a_checkpoint_of_the_last_release_gives_what_a_fresh_scan_gives():
    shutil.copytree(STORED.parent / "release-0.3" / "cache", "cache")
    panel = ce.example().select(["KO", "PEP", "XOM"])
    resumed, fresh = (ce.scan(panel, years=2020, permutations=19, resume=r) for r in (True, False))
    # The last of twelve digits may differ between versions of SciPy.
    old, new = (
        json.loads(scan.to_json(), parse_float=lambda text: f"{float(text):.8g}")["cells"]
        for scan in (resumed, fresh)
    )
    assert old == new


def test_a_repaired_download_opens():
    cache = STORED.parent / "downloads-4"
    panel = ce.pull(year=2020, tickers="AAA", offline=True, cache_dir=cache)
    assert panel.returns["AAA"].dropna().tolist() == pytest.approx([0.1, -0.2, 0.25])
