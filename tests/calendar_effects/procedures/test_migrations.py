"""A result of an earlier release opens with the present keys, and its own figures and method."""

import json
import shutil
from pathlib import Path

import pytest

import calendar_effects as ce
from tests.support import ROOT, SIX
from tests.test_stored import within

STORED = ROOT / "tests" / "stored"


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/*.json")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_a_stored_result_keeps_its_values_when_it_is_saved_again(path):
    opened = ce.open_result(path)
    [again] = opened.save(formats="json")
    assert within(json.loads(path.read_text()), json.loads(again.read_text()))
    assert ce.open_result(again) == opened


def test_the_first_release_tried_six_statistics_and_asked_no_question():
    study = ce.open_result(STORED / "1" / "study.json")
    assert study.settings.statistics == tuple(SIX.split(","))
    assert [answer.pvalue for _, answer in study.answers.items()] == [None] * 3
    assert "Welch" not in study._repr_html_()


def test_an_old_scan_gets_its_titles():
    [cell] = ce.open_result(STORED / "1" / "scan.json").cells
    assert (cell.effect_title, cell.model_title) == ("weekday", "Returns")
    assert cell.portfolio == "equal-weighted portfolio of 20 assets"


def test_keys_that_a_later_release_saved_empty_are_filled_too():
    stored = json.loads((STORED / "1" / "study.json").read_text())
    stored["data"]["portfolio"] = ""
    stored["models"]["raw"]["verdict"]["answers"] = None
    Path("again.json").write_text(json.dumps(stored))
    assert ce.open_result("again.json") == ce.open_result(STORED / "1" / "study.json")


@pytest.mark.parametrize("folder", ["2", "release-0.2", "release-0.3"])
def test_an_old_backtest_is_not_said_to_test_by_years(folder):
    assert "one observation" not in ce.open_result(STORED / folder / "backtest.json")._repr_html_()


def test_an_old_holding_rule_is_not_said_to_hold_a_fund():
    old = ce.open_result(STORED / "release-0.3" / "hold.json")
    assert old.data.assets > 1 and "weights drift" not in old._repr_html_()


def test_a_new_backtest_has_the_present_method():
    new = ce.backtest(ce.example(), start="2015-01-01")
    assert "accounting" not in new.to_dict() and "one observation" in new._repr_html_()


def test_an_old_file_is_known_as_the_result_that_was_opened_from_it():
    old = Path("example_2020_weekday_power.json")
    shutil.copy(STORED / "1" / "power.json", old)
    ce.open_result(old).save(".", "csv")
    assert old.exists() and not Path("earlier").exists()
