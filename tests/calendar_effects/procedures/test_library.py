"""What a Python caller can rely on: warnings, errors, exports and the recorded command."""

import ast
import inspect
import json
import pickle
import re
import shlex
import typing
import warnings
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
import mod_engine
from calendar_effects.common import options
from calendar_effects.effects.definition import EFFECTS, Labelling, Parameter, Phrase, effect
from calendar_effects.stats import mod as engine
from tests.calendar_effects.report.reading import Page
from tests.calendar_effects.report.results import DAILY, result_of
from tests.support import (
    ROOT,
    cli,
    cli_json,
    codes,
    note,
    random_prices,
    random_returns,
    saved,
    write,
)

QUICK = {"permutations": 199}


@pytest.fixture
def dirty():
    returns = random_returns(260, [f"S{i}" for i in range(20)])
    returns.iloc[100, 0] = 3.0
    for column in range(3, 20):
        returns.iloc[10 * column, column] = np.nan
    return returns


@pytest.mark.parametrize(
    "procedure",
    [
        lambda data: ce.analyze(data, missing="drop", **QUICK),
        lambda data: ce.scan(data, years=2020, missing="drop", **QUICK),
        lambda data: ce.power(data, missing="drop", repetitions=1, **QUICK),
    ],
)
def test_warnings_reach_the_caller_and_the_printed_result(dirty, procedure):
    with pytest.warns(ce.DataWarning) as caught:
        result = procedure(dirty)
    assert {warning.filename for warning in caught} == {__file__}
    for text in (" ".join(str(warning.message) for warning in caught), str(result)):
        assert "17 of 20" in text and "+300%" in text
        assert 'missing="keep"' in text and "--missing" not in text
    assert "--missing keep" in result.to_json() and "missing=" not in result.to_json()


def test_load_warns_and_clean_data_do_not(dirty):
    with pytest.warns(ce.DataWarning, match="S0 on 2020-05-25") as caught:
        ce.load(dirty, kind="returns")
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        ce.analyze(ce.example(), year=2019, capm=True, **QUICK)


def test_another_librarys_warning_is_passed_on(monkeypatch):
    real = mod_engine.omnibus_test

    def noisy(*args, **kwargs):
        warnings.warn("from elsewhere", FutureWarning, stacklevel=1)
        return real(*args, **kwargs)

    monkeypatch.setattr(mod_engine, "omnibus_test", noisy)
    with pytest.warns(FutureWarning, match="from elsewhere"):
        ce.analyze(random_returns(), **QUICK)


def test_scan_and_power_keep_the_engines_warnings_also_when_they_resume(monkeypatch):
    monkeypatch.setattr(mod_engine.links.Links, "p12", 0.14)
    for _ in range(2):
        scan = ce.scan(random_returns(250), permutations=19)
        power = ce.power(random_returns(250), permutations=19, repetitions=1)
        assert "sigma_not_positive_definite" in codes(scan) & codes(power.data)


def test_a_programming_error_is_no_failed_cell(monkeypatch):
    monkeypatch.setattr(mod_engine, "omnibus_test", lambda *a, **k: int("a bug"))
    with pytest.raises(ValueError, match="a bug") as caught:
        ce.scan(random_returns(250), permutations=19)
    assert not isinstance(caught.value, ce.InputError)


def test_every_statistic_of_the_engine_reaches_the_result():
    components = ce.analyze(random_returns(), **QUICK).models.raw.verdict.components
    assert tuple(key for key, part in components.items() if part.pvalue) == mod_engine.STATISTICS


def test_an_error_spells_options_for_its_reader():
    with pytest.raises(ce.InputError) as caught:
        ce.analyze(random_returns(), alpha=5)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert str(error) == "alpha= must lie strictly between 0 and 1, not 5."
        assert error.message == "--alpha must lie strictly between 0 and 1, not 5."
    assert "--alpha must" in cli("run", "--market", "example", "--alpha", 5, code=2).stderr


@pytest.mark.parametrize("name", ["variable-rate reset", "{--kind} --kind"])
def test_a_users_text_is_never_rewritten(name):
    returns = random_returns(130)
    factors = random_returns(130, ["F1", "F2"], seed=1)
    labels = dict.fromkeys(returns.index[[10, 70]], name)
    with pytest.raises(ce.InputError, match=re.escape(f"'{name}' has 2 days for 2 coeff")):
        ce.analyze(returns, labels=labels, factors=factors, **QUICK)


def test_every_flag_in_a_message_is_an_option_and_none_is_plain_text():
    for path in (ROOT / "calendar_effects").rglob("*.py"):
        if path.stem == "cli" or path.name in ("options.py", "markets.py"):
            continue
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and id(node) not in docstrings:
                text = str(node.value)
                assert set(re.findall(r"\{(--[a-z-]+)", text)) <= set(options.BY_FLAG), path
                assert not re.search(r" --[a-z]|^--[a-z-]+ ", text), (path, text)


@pytest.mark.parametrize(
    ("function", "table"),
    [
        (ce.analyze, options.RUN),
        (ce.power, options.POWER),
        (ce.scan, options.SCAN),
        (ce.simulate, options.SIMULATE),
    ],
)
def test_signatures_agree_with_the_table_of_options(function, table):
    parameters = dict(inspect.signature(function).parameters)
    aliases = ["effect"] if function is ce.scan else []
    for data in ("panel", "sources", "pulling", "assets", "exclude", *aliases):
        parameters.pop(data, None)
    assert {name: p.default for name, p in parameters.items()} == {
        o.keyword: o.default for o in table
    }


@pytest.mark.parametrize(
    "call",
    [
        lambda p: ce.analyze(p, drop_after_holiday=1),
        lambda p: ce.analyze(p, effect=["weekday"]),
        lambda p: ce.analyze(p, permutations=99.0),
        lambda p: ce.analyze(p, capm=p.index),
        lambda p: ce.analyze(p, labels=5),
        lambda p: ce.analyze(p, labels=["2020-01-02"], relabel="free"),
        lambda p: ce.analyze(p, power=True, jobs=0),
        lambda p: ce.analyze(replace(p, index=p.index[:100]), year=2020, capm=True),
        lambda p: replace(p, index=p.index.to_numpy()),
        lambda p: ce.scan(p, effects={"weekday": 1}.keys()),
        lambda p: ce.scan(p, years=2020.5),
        lambda p: ce.power(p, repetitions=0),
        lambda p: p.select(["AAPL", "NOPE"]),
    ],
)
def test_bad_arguments_are_refused_before_any_work(call, monkeypatch):
    monkeypatch.setattr(mod_engine, "omnibus_test", None)
    with pytest.raises(ce.InputError):
        call(ce.example())


def test_a_study_has_its_verdict_at_hand_and_its_types_are_exported():
    study = ce.analyze(ce.example(), year=2020, **QUICK)
    verdict = study.models.raw.verdict
    assert (study.pvalue, study.reject, study.summary) == (
        verdict.pvalue,
        verdict.reject,
        verdict.summary,
    )
    assert msgspec.json.decode(msgspec.json.encode(study)) == study.to_dict()

    def records_in(hint):
        if isinstance(hint, type) and issubclass(hint, msgspec.Struct):
            yield hint
            for field in msgspec.structs.fields(hint):
                yield from records_in(field.type)
        for inner in typing.get_args(hint):
            yield from records_in(inner)

    handed_out = {r for kind in ce.Result.__subclasses__() for r in records_in(kind)}
    assert len(handed_out) > 25
    assert [r for r in handed_out if getattr(ce, r.__name__, None) is not r] == []


def test_a_selection_keeps_the_index_and_only_its_own_warnings(dirty):
    panel = ce.load(dirty, index=dirty["S1"], kind="returns")
    chosen = panel.select(["S2", "S1"])
    pd.testing.assert_frame_equal(chosen.returns, panel.returns[["S2", "S1"]])
    assert chosen.index is panel.index and "2 of 20" in note(chosen, "selected").message
    assert "extreme_returns" in codes(panel.select("S0")) - codes(chosen)


def test_an_effect_brings_its_parameters_and_phrases(monkeypatch):
    monkeypatch.setitem(EFFECTS, "payday", None)

    @effect(
        "payday",
        "payday",
        "month",
        "rotate",
        (2, "M", "two months"),
        phrases={"Payday": Phrase("around payday", "payday")},
        parameters={"day": Parameter(25, 1, 28)},
    )
    def payday(days, market, day):
        return Labelling(("Payday", "Rest"), abs(days.day - day) > 1, days.month)

    study = ce.analyze(ce.example(), year=2020, effect="payday:day=10", **QUICK)
    expected = ce.example().returns.loc["2020"].index.day.isin([9, 10, 11]).sum()
    assert (study.effect, study.groups[0].days) == ("payday:day=10", expected)
    # Only a finding names its group.
    planted = ce.example().returns.loc["2020"].copy()
    planted[planted.index.day.isin([9, 10, 11])] += 0.05
    found = ce.analyze(planted, effect="payday:day=10", questions="mean", permutations=99)
    assert "higher around payday" in found.summary
    assert study.provenance.command is None
    assert "effect was defined in Python" in study.provenance.reason
    with pytest.raises(ce.InputError, match="from 1 to 28"):
        ce.analyze(ce.example(), effect="payday:day=31")


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "us/prices.csv", "uk/prices.csv", "--permutations", 19],
        ["run", "./-p.csv", "--permutations", 1, "--title=-t", "--index", "uk/index.csv", "--capm"],
        ["scan", "us/prices.csv", "uk/prices.csv", "--each", "--permutations", 1],
        ["scan", "us", "--market", "example", "--years", "2020", "--permutations", 9999],
        ["power", "us/prices.csv", "--permutations", 9, "--repetitions", 1],
        [
            "simulate",
            "--table",
            "s5",
            "--n",
            150,
            "--case",
            "null",
            "--regression",
            "no",
            "--test",
            "ca-mod",
            "--repetitions",
            1,
        ],
    ],
)
def test_the_recorded_command_gives_the_same_result(arguments):
    saved(random_prices(250), "us/prices.csv")
    saved(random_prices(250, ["X", "Y"], seed=1), "uk/prices.csv")
    saved(random_prices(250, ["I"], seed=2), "uk/index.csv")
    saved(random_prices(250), "-p.csv")
    first = cli_json(*arguments)
    assert cli_json(*shlex.split(first["provenance"]["command"])[1:]) == first


def test_a_command_that_would_not_repeat_the_run_is_absent(tmp_path, monkeypatch):
    def command(data):
        return ce.analyze(data, year=2020, permutations=19).provenance.command

    panel = ce.example()
    assert command(panel).startswith("calendar-effects run --market example --year 2020")
    assert command(panel.select(["AAPL", "KO"])) is None
    assert command(replace(panel, returns=panel.returns[["AAPL", "KO"]])) is None
    assert ce.scan({"mine": panel}, years=2020, permutations=19).provenance.command is None
    panel.returns.iloc[-600, 0] = 0.1
    assert command(panel) is None

    path = Path(saved(random_prices(250), "data/prices.csv")).absolute()
    assert command(path).startswith("calendar-effects run data/prices.csv ")
    monkeypatch.chdir(Path(write("elsewhere/empty", "")).parent)
    assert command(path) is None


@pytest.mark.parametrize("name", [name for name in DAILY if name != "simulate"])
def test_a_report_of_data_from_python_says_why_it_has_no_command(name):
    result = result_of(name)
    text = Page.of(result).text
    assert result.provenance.command is None and "in Python" in result.provenance.reason
    assert result.provenance.reason in text and "None" not in text


def test_a_report_of_a_file_from_elsewhere_says_why_it_has_no_command(monkeypatch):
    path = Path(saved(random_prices(250), "private/prices.csv")).absolute()
    assert ce.run(path, permutations=9).provenance.reason is None
    monkeypatch.chdir(Path(write("elsewhere/empty", "")).parent)
    cli("run", path, "--permutations", 9, "--format", "html")
    [page] = Path("reports").iterdir()
    text = Page(page.read_text("utf-8")).text
    assert "outside the working folder" in text and not re.search("None|private", text)


def test_an_old_result_without_a_command_is_given_a_reason():
    stored = json.loads((ROOT / "tests/stored/release-0.3/hold.json").read_text())
    stored["provenance"]["command"] = None
    text = Page.of(ce.open_result(write("old.json", json.dumps(stored)))).text
    assert "Not recorded, since some data" in text and "None" not in text


def test_frames_guard_formulas_and_files_guard_all_that_a_spreadsheet_runs():
    names = ["-1", "+1", "@AAPL", "=1+1", "-2+3", "@SUM(A1)", "\x1b[31m=red"]
    returns = random_returns(130, names)
    panel = ce.Panel(returns)
    study = ce.analyze(panel, **QUICK)
    assert set(study.to_frame("assets")["name"]) == {
        *names[:3],
        *(f"'{n}" for n in (*names[3:-1], "=red")),
    }
    header = panel.export("out.csv").read_text().splitlines()[0].split(",")
    assert header[1:] == [f"'{name}" for name in (*names[:-1], "=red")]
    [path] = ce.scan({names[-1]: panel, "-1": panel}, permutations=19).save(formats="csv")[:1]
    assert pd.read_csv(path, dtype=str)["market"].tolist() == ["'=red", "'-1"]


def test_a_long_run_without_numba_says_once_that_it_exists(monkeypatch, caplog):
    monkeypatch.setattr(engine, "find_spec", lambda name: None)
    monkeypatch.setattr(mod_engine, "would_gain_from_numba", lambda days, *_: days > 100)
    engine._say_once.cache_clear()
    ce.analyze(random_returns(60), **QUICK)
    ce.analyze(random_returns(120), questions="mean", **QUICK)
    assert not caplog.messages
    for _ in range(2):
        assert "numba" not in ce.analyze(random_returns(120), **QUICK).to_json()
    assert len(caplog.messages) == 1 and "fast" in caplog.messages[0]
