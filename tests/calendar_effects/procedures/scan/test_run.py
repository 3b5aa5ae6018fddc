import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from scipy.stats import false_discovery_control

import calendar_effects as ce
from calendar_effects.procedures import scan as scanning
from calendar_effects.procedures.scan import Schedule
from tests.support import cli, cli_json, codes, note, random_returns, saved

RETURNS = random_returns(pd.bdate_range("2011-01-01", "2016-12-31"), list("ABCDE"))
RETURNS[(RETURNS.index.day_of_week == 0) & RETURNS.index.year.isin([2012, 2013])] -= 0.01


def checkpoints():
    return sorted(Path(os.environ["CALENDAR_EFFECTS_CACHE"]).glob("checkpoints/*/*.json"))


def test_it_says_where_an_effect_is_found_and_claims_no_change():
    scan = ce.scan(RETURNS, permutations=1999)
    assert [cell.reject for cell in scan.cells] == [False, True, True, False, False, False]
    assert "2012–2013" in scan.summary[0] and "The mean is lower on Mondays" in scan.summary[0]
    assert "fade" not in str(scan) and "appear" not in str(scan)


def test_adjustment_is_over_the_whole_scan():
    options = {"effects": ["weekday", "turn-of-month"], "permutations": 499}
    holm = ce.scan({"a": RETURNS, "b": RETURNS[["A", "B"]]}, **options).to_frame()
    ascending = holm.sort_values("pvalue")
    expected = np.maximum.accumulate(np.minimum(1, ascending["pvalue"] * np.arange(24, 0, -1)))
    np.testing.assert_allclose(ascending["adjusted_pvalue"], expected)
    fdr = ce.scan(RETURNS, adjust="fdr", **options).to_frame()
    np.testing.assert_allclose(fdr["adjusted_pvalue"], false_discovery_control(fdr["pvalue"]))


def test_a_cell_depends_on_the_seed_and_itself_alone():
    whole = ce.scan(
        RETURNS,
        effects=["turn-of-month", "weekday"],
        permutations=199,
        seed=4,
        jobs=2,
        resume=False,
    )
    alone = ce.scan(RETURNS, years=2015, permutations=199, seed=4, resume=False)
    study = ce.analyze(RETURNS, year=2015, permutations=199, seed=4)
    [cell] = [c for c in whole.cells if (c.start, c.effect) == ("2015-01-01", "weekday")]
    assert cell.pvalue == alone.cells[0].pvalue == study.models.raw.verdict.pvalue
    assert cell.groups == study.groups


def test_strong_cells_get_more_relabellings_or_the_scan_says_it_cannot_tell():
    def relabellings(**options):
        return [cell.permutations for cell in ce.scan(RETURNS, years="2011-2012", **options).cells]

    assert relabellings(permutations=1500) == [1500, 1500]
    assert relabellings() == [999, 9999]
    # Nine statistics in two cells need 9 * 2 / 0.001 relabellings, and one alone needs over 999.
    assert relabellings(alpha=0.001) == [9999, 19999]
    assert (
        "cannot be significant"
        in note(ce.scan(RETURNS, permutations=99), "few_permutations").message
    )


def test_windows_steps_and_bad_cells():
    scan = ce.scan(
        RETURNS,
        years="2006-2016",
        window=3,
        step=3,
        effects=["month", "pre-holiday"],
        permutations=49,
    )
    assert [(c.start[:4], c.end[:4], c.error is None) for c in scan.cells[::2]] == [
        ("2006", "2008", False),
        ("2009", "2011", False),
        ("2012", "2014", True),
    ]
    assert "three years" in scan.cells[2].error
    assert {"failed_cells", "years_left_over"} <= codes(scan)


def test_a_short_index_spoils_only_its_own_cells():
    panel = ce.load(RETURNS, index=RETURNS.mean(axis=1)["2015-06":])
    scan = ce.scan(panel, years=(2015, 2016), capm=True, permutations=49)
    assert [cell.error is None for cell in scan.cells] == [True, False, True, True]


def test_saved_cells_are_reused_only_for_the_same_data_and_settings(monkeypatch):
    calls, real = [], scanning.overall_test
    monkeypatch.setattr(scanning, "overall_test", lambda *a, **k: calls.append(1) or real(*a, **k))

    def computed(data=RETURNS, **options):
        calls.clear()
        return ce.scan(data, permutations=49, **options), len(calls)

    first, count = computed()
    assert (count, computed()) == (6, (first, 0))
    damaged, altered = checkpoints()[:2]
    damaged.write_text("{")
    content = json.loads(altered.read_text())
    content["result"]["pvalue"] = 0.00001
    altered.write_text(json.dumps(content))
    assert computed() == (first, 2)
    changed = RETURNS.copy()
    changed.iloc[0, 0] += 1e-6
    assert computed(changed)[1] == 1
    assert [
        computed(**option)[1] for option in ({"seed": 1}, {"quantile": 0.4}, {"resume": False})
    ] == [6, 6, 6]


def test_a_killed_scan_resumes():
    arguments = ["scan", "--market", "example", "--years", "2001-2020", "--permutations", "999"]
    with subprocess.Popen([sys.executable, "-m", "calendar_effects", *arguments]) as process:
        while len(checkpoints()) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    before = {path: path.stat().st_mtime_ns for path in checkpoints()}
    assert 2 <= len(before) < 20
    resumed = cli_json(*arguments)
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in before.items())
    assert resumed == cli_json(*arguments, "--no-resume")


def test_reports_of_a_scan_of_several_files():
    paths = saved(RETURNS, "a.csv"), saved(RETURNS[["A"]], "b.csv")
    cli("scan", *paths, "--each", "--window", 3, "--effect", "all", "--permutations", 49)
    files = {path.suffix: path for path in Path("reports").iterdir()}
    assert set(files) == {".html", ".pdf", ".json", ".csv"}
    table = pd.read_csv(files[".csv"])
    assert list(table)[:8] == [
        "market",
        "start",
        "end",
        "effect",
        "model",
        "pvalue",
        "adjusted_pvalue",
        "error",
    ]
    assert (len(table), set(table["market"])) == (20, {"a", "b"})
    scan = ce.open_result(files[".json"])
    assert scan.provenance.command.startswith("calendar-effects scan a.csv b.csv --each")
    assert {"heat_map", "heat_map_2", "month"} <= set(scan.figures())
    with pytest.raises(TypeError, match="yaers"):
        ce.scan(RETURNS, yaers=2011)


def test_the_summary_names_only_years_that_were_tested():
    [summary] = ce.scan(RETURNS, years="2012-2016", step=2, permutations=999).summary
    assert "found in 1 of 3 windows, 2012." in summary
    scan = ce.scan(RETURNS["2012":"2013"], years="2010-2019", window=10, permutations=99)
    assert str(scan).splitlines()[0].endswith(", 2012–2013")


def test_a_cell_is_the_study_with_as_many_relabellings():
    scan = ce.scan(RETURNS, years="2011-2012")
    for cell in scan.cells:
        study = ce.analyze(RETURNS, year=int(cell.start[:4]), permutations=cell.permutations)
        unscored = {key: replace(answer, scores=()) for key, answer in study.answers.items()}
        assert (cell.pvalue, dict(cell.answers.items())) == (study.pvalue, unscored)
    assert ["mean" in cell.fired for cell in scan.cells] == [False, True]
    table = pd.read_csv(scan.save(formats="csv")[0])
    assert table["mean_size_bp"].tolist() == [cell.answers.mean.size_bp for cell in scan.cells]
    assert any("M" in text.get_text() for text in scan.plot().axes[0].texts)


@pytest.mark.parametrize(("pvalue", "following"), [(0.004, 19999), (0.06, 9999), (0.3, None)])
def test_a_cell_goes_on_only_near_the_floor_or_the_level(pvalue, following):
    assert Schedule(999, 9999, 19999).after(999, pvalue, 0.05) == following
