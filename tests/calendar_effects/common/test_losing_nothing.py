"""No command costs a user a file, and no cache or edited result ends in a traceback."""

import errno
import json
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import ROOT, cli, cli_json, codes, note, random_prices, saved, write

STORED = ROOT / "tests" / "stored" / "1"
PRICES = random_prices(260, start="2019-12-31")
QUICK = ("--year", 2020, "--permutations", 19)
NAME = "prices_2020_weekday"


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def studies():
    """Three different studies with one name."""
    panel = ce.load(PRICES)
    return [ce.analyze(panel, year=2020, permutations=19, seed=seed) for seed in range(3)]


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (["in/mine.csv"], "in/mine.csv"),
        (["in/mine.csv"], "new/../in/./mine.csv"),
        (["in/mine.csv"], "~/in/mine.csv"),
        (["in/mine.csv"], "soft.csv"),
        (["soft.csv"], "in/mine.csv"),
        (["in/mine.csv"], "hard.csv"),
        (["in"], "in/mine.csv"),
        (["in/*.csv"], "in/mine.csv"),
        (["in", "--index", "index.csv"], "index.csv"),
    ],
)
def test_an_export_never_replaces_an_input(source, target, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    saved(PRICES, "in/mine.csv")
    saved(PRICES["AAA"], "index.csv")
    Path("soft.csv").symlink_to("in/mine.csv")
    Path("hard.csv").hardlink_to("in/mine.csv")
    before = snapshot()
    result = cli("inspect", *source, "--export", target, code=2)
    assert "is an input" in result.stderr and not result.stdout
    panel = ce.load(source[0], *source[2:]).select("AAA")
    with pytest.raises(ce.InputError, match="is an input"):
        panel.export(target)
    assert snapshot() == before


@pytest.mark.parametrize("target", [".", "..", "", "folder", "new/"])
def test_an_export_needs_a_files_name(target):
    Path("folder").mkdir()
    assert "names no file" in cli("inspect", saved(PRICES), "--export", target, code=2).stderr


def test_a_report_neither_replaces_nor_moves_an_input():
    labels = pd.Series("event", PRICES.index[5::7], name="label")
    name = saved(labels, "prices_2020_labels.csv")
    run = ("run", saved(PRICES, "prices.csv"), "--labels", name, *QUICK)
    before = snapshot()
    assert "is an input" in cli(*run, "--out", ".", "--format", "json,csv", code=2).stderr
    assert snapshot() == before


def test_report_leaves_its_own_json_as_it_is(studies):
    [path] = studies[0].save(formats="json")
    assert "Kept" in cli("report", path, "--format", "json,csv").stderr
    path.write_text(json.dumps(json.loads(path.read_text())))
    before = snapshot()
    assert "is an input" in cli("report", path, "--format", "json", code=2).stderr
    assert snapshot() == before


def test_a_study_of_the_same_name_moves_the_earlier_report_aside():
    def run(file):
        return cli("run", file, *QUICK, "--format", "json").stderr

    run(saved(PRICES, "us/prices.csv"))
    first = Path(f"reports/{NAME}.json").read_bytes()
    assert "earlier" not in run("us/prices.csv")
    assert f"reports/earlier/{NAME}.json" in run(saved(PRICES[["AAA", "BBB"]], "uk/prices.csv"))
    assert Path(f"reports/earlier/{NAME}.json").read_bytes() == first
    assert ce.open_result(f"reports/{NAME}.json").data.assets == 2


def test_save_keeps_every_earlier_file(studies):
    [path] = studies[0].save(formats="json")
    for study in studies[1:]:
        with pytest.warns(UserWarning, match="earlier"):
            assert study.save(formats="json") == [path]
    earlier = [f"reports/earlier/{path.stem}{mark}.json" for mark in ("", ".2")]
    assert [ce.open_result(file) for file in (*earlier, path)] == studies


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


@pytest.mark.parametrize(
    ("old", "new"), [("csv", "csv"), ("html,csv", "json"), ("json,csv", "html"), ("tex", "csv")]
)
def test_a_report_is_replaced_and_kept_whole(studies, old, new):
    ce.analyze(PRICES, year=2020, permutations=19, textbook=True).save(formats=old)
    before = files_in("reports")
    with pytest.warns(UserWarning, match="earlier"):
        paths = studies[1].save(formats=new)
    assert set(files_in("reports")) == {path.name for path in paths}
    assert files_in("reports/earlier") == before


def test_more_formats_of_one_result_join_its_report(studies):
    paths = [path for name in ("csv", "html", "json") for path in studies[0].save(formats=name)]
    assert set(Path("reports").iterdir()) == set(paths)


def test_files_that_are_only_named_like_a_report_stay(studies):
    studies[0].save(formats="json")
    ce.power(PRICES, year=2020, repetitions=1, permutations=19).save(formats="json,csv")
    write("reports/data_2020_weekday.csv", "date,label")
    write("reports/data_2020_weekday_notes.csv", "mine")
    for study, formats in ((studies[1], "json"), (studies[2], "csv")):
        before = files_in("reports")
        with pytest.warns(UserWarning, match="earlier"):
            study.save(formats=formats)
        same = {name for name, _ in before.items() & files_in("reports").items()}
        assert {"data_2020_weekday_notes.csv", "data_2020_weekday_power.csv"} <= same
        assert formats == "csv" or "data_2020_weekday.csv" in same


def test_an_earlier_latex_report_inputs_its_own_tables(studies):
    def inputs(document):
        names = re.findall(r"\\(?:input|includegraphics\[.*?\])\{(.*?)\}", document.read_text())
        return [(document.parent / name).read_bytes() for name in names]

    with pytest.warns(UserWarning, match="earlier"):
        expected = [inputs(study.save(formats="tex")[0]) for study in studies]
    names = ("earlier/data_2020_weekday", "earlier/data_2020_weekday.2", "data_2020_weekday")
    assert [inputs(Path(f"reports/{name}.tex")) for name in names] == expected


@pytest.mark.filterwarnings("ignore:Moved")
def test_writers_at_once_each_keep_a_whole_report():
    many = [ce.analyze(PRICES, year=2020, permutations=19, seed=seed) for seed in range(8)]
    with ThreadPoolExecutor(len(many)) as threads:
        list(threads.map(lambda study: study.save(formats="json,csv"), many))
    found = {path: ce.open_result(path) for path in Path("reports").rglob("*.json")}
    assert sorted(found.values(), key=lambda study: study.settings.seed) == many
    for path, study in found.items():
        expected = study.to_frame().select_dtypes("number")
        table = pd.read_csv(path.with_suffix(".csv"))
        pd.testing.assert_frame_equal(table[expected.columns], expected)


@pytest.mark.parametrize("failing", range(4))
def test_a_failed_save_puts_every_file_back(studies, monkeypatch, failing):
    for path in studies[0].save(formats="csv,json")[2:-1]:
        path.unlink()
    before, replace, calls = snapshot(), Path.replace, iter(range(99))

    def fails_once(path, target):
        if next(calls) == 2 * failing:
            raise OSError(errno.EIO, "Input/output error")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", fails_once)
    monkeypatch.setattr(Path, "rename", fails_once)
    with pytest.raises(ce.WriteError, match="Input/output error"):
        studies[1].save(formats="csv,json")
    assert snapshot() == before


def hold_open(monkeypatch, locked):
    """Windows neither moves nor replaces a file that another program has open."""
    replace = Path.replace

    def unless_open(path, target):
        if locked in (path, target):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unless_open)


def test_a_file_open_in_a_viewer_costs_neither_report(studies, monkeypatch):
    paths = studies[0].save(formats="json,csv")
    before = snapshot()
    hold_open(monkeypatch, paths[1])
    assert studies[0].save(formats="json,csv") == paths
    for study, mark in ((studies[1], "new"), (studies[2], "new.2")):
        with pytest.raises(ce.WriteError, match=r"weekday\.csv is open in another") as caught:
            study.save(formats="json,csv")
        beside = paths[0].with_suffix(f".{mark}.json")
        assert str(beside) in str(caught.value) and "space" not in str(caught.value)
        assert ce.open_result(beside) == study
    assert snapshot().items() >= before.items()
    assert len(snapshot()) == 3 * len(before)


def test_an_export_that_is_open_elsewhere_is_named_as_such(monkeypatch):
    hold_open(monkeypatch, Path(write("out.csv", "mine")))
    with pytest.raises(ce.WriteError, match="Close any program"):
        ce.load(PRICES).export("out.csv")


@pytest.mark.parametrize("obstacle", ["earlier", "data_2020_weekday.csv/inside"])
def test_an_obstacle_in_the_folder_costs_nothing(studies, obstacle):
    studies[0].save(formats="json")
    write(f"reports/{obstacle}", "mine")
    before = snapshot()
    with pytest.raises(ce.WriteError):
        studies[1].save(formats="json,csv")
    assert snapshot() == before


def test_csv_writes_every_table_and_the_main_one_first(studies):
    main, *others = studies[0].save(formats="csv")
    tables = {path.stem.removeprefix(f"{main.stem}_"): path for path in others}
    assert main.name == "data_2020_weekday.csv"
    assert {"groups", "days", "assets", "classical"} <= set(tables)
    for table, path in {None: main, **tables}.items():
        expected = studies[0].to_frame(table).select_dtypes("number")
        pd.testing.assert_frame_equal(pd.read_csv(path)[expected.columns], expected)


@pytest.mark.parametrize(
    "command",
    [
        ("scan", "--years", 2020, "--effect", "weekday", "--effect", "turn-of-month"),
        ("power", "--year", 2020, "--repetitions", 1),
        ("run", "--year", 2020, "--power", "--repetitions", 1),
    ],
    ids=lambda command: command[0],
)
def test_a_cache_that_cannot_be_written_is_one_warning(command):
    write("cache", "a file in the folder's place")
    result = cli(*command, saved(PRICES), "--permutations", 19, "--no-report")
    [warning] = [line for line in result.stderr.splitlines() if "--cache-dir" in line]
    assert warning.startswith("Warning") and result.stdout


def test_a_simulation_warns_of_a_cache_that_cannot_be_written():
    write("cache", "a file in the folder's place")
    cell = ("--n", 30, "--p", 2, "--test", "mod", "--repetitions", 60)
    assert cli("simulate", *cell, "--no-report").stderr.count("--cache-dir") == 1


def test_the_cache_tells_apart_controls_that_leave_labels_the_same_room():
    returns = PRICES.pct_change().iloc[1:]
    halves = pd.Series(np.where(returns.index.month > 6, "late", "early"), returns.index)
    saved(halves.rename("label"), "halves.csv")
    saved(halves.rename("label"), "terms.csv")
    asked = {"years": 2020, "permutations": 19}
    ce.scan(returns, given="halves.csv", **asked)
    resumed, fresh = (ce.scan(returns, given="terms.csv", resume=r, **asked) for r in (True, False))
    assert resumed.cells == fresh.cells
    assert len(list(Path("cache").rglob("*.json"))) == 2


def test_power_takes_no_checkpoint_of_simple_returns_for_log_returns():
    returns = 5 * PRICES.pct_change().iloc[1:]
    asked = {"year": 2020, "repetitions": 1, "permutations": 19}
    ce.power(np.log1p(returns), **asked)
    ce.power(returns, log=True, **asked)
    assert len(list(Path("cache").rglob("*.json"))) == 2


def test_a_full_cache_changes_no_figure(monkeypatch, tmp_path):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    options = {"years": 2020, "permutations": 19}
    with monkeypatch.context() as patch, pytest.warns(ce.DataWarning) as caught:
        patch.setattr(os, "fsync", full)
        unsaved = ce.scan(PRICES.pct_change().iloc[1:], **options)
    assert any("cache_dir=" in str(warning.message) for warning in caught)
    assert "No space left" in note(unsaved, "cache_unwritable").message
    assert str(tmp_path) not in unsaved.to_json() and not snapshot()
    whole = ce.scan(PRICES.pct_change().iloc[1:], **options)
    assert whole.cells[0].pvalue == unsaved.cells[0].pvalue
    assert "cache_unwritable" not in codes(whole)


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        ("study", "data.start", "2020-13-45"),
        ("study", "data.end", "2019-01-01"),
        ("study", "data.dropped_assets", ["AAA"]),
        ("study", "models.raw.verdict.days.0.date", "1/2/2020"),
        ("study", "models.raw.verdict.days.0.date", "9999-12-31"),
        ("study", "models.raw.verdict.days.0.group", "Montag"),
        ("study", "models.raw.verdict.pvalue", 7),
        ("study", "models.raw.verdict.link_probabilities.0", []),
        ("study", "models.raw.groups.0.name", "Montag"),
        ("scan", "cells.0.start", "last year"),
        ("power", "data.end", ""),
        ("simulation", "cells.0.test", "unheard of"),
    ],
)
def test_an_edited_result_gets_an_error(kind, key, value):
    content = json.loads((STORED / f"{kind}.json").read_text())
    *parents, last = (int(part) if part.isdigit() else part for part in key.split("."))
    reduce(getitem, parents, content)[last] = value
    write("edited.json", json.dumps(content))
    with pytest.raises(ce.InputError, match=r"edited\.json: not a whole result"):
        ce.open_result("edited.json")


def test_an_edit_that_only_a_figure_trips_over_gets_an_error():
    content = json.loads((STORED / "study.json").read_text())
    for group in (*content["groups"], *content["models"]["raw"]["groups"]):
        group["days"] = 0
    write("edited.json", json.dumps(content))
    assert "not a whole result" in cli("report", "edited.json", code=2).stderr


def test_report_on_a_renamed_json_keeps_the_other_studys_files(studies):
    [first] = studies[0].save(formats="csv")[:1]
    kept = first.read_bytes()
    shutil.move(*studies[1].save("other", "json"), "reports/renamed.json")
    cli("report", "reports/renamed.json", "--format", "csv")
    assert (first.parent / "earlier" / first.name).read_bytes() == kept != first.read_bytes()


@pytest.mark.parametrize(("start", "covered"), [("2023-03-06", True), ("2020-03-02", False)])
def test_a_calendar_that_begins_late_serves_where_it_can(start, covered):
    facts = cli_json("inspect", saved(random_prices(20, start=start)), "--calendar", "XDFM")
    assert facts["days"] == 20
    assert any(entry["code"] == "calendar_ends" for entry in facts["notes"]) != covered
