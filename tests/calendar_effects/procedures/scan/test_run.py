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
from tests.support import cli, cli_json, codes, note, random_returns, saved

RETURNS = random_returns(pd.bdate_range("2011-01-01", "2016-12-31"), list("ABCDE"))
RETURNS[(RETURNS.index.day_of_week == 0) & RETURNS.index.year.isin([2012, 2013])] -= 0.01


def checkpoints():
    return sorted(Path(os.environ["CALENDAR_EFFECTS_CACHE"]).glob("checkpoints/*/*.json"))


def test_it_says_where_an_effect_is_found():
    scan = ce.scan(RETURNS, permutations=1999)
    assert [cell.reject for cell in scan.cells] == [False, True, True, False, False, False]
    assert "2012–2013" in scan.summary[0] and "The mean is lower on Mondays" in scan.summary[0]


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
    assert relabellings() == [1999, 9999]
    # Nine statistics in two cells need 9 * 2 / 0.001 relabellings, and one alone needs over 1,999.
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


@pytest.mark.parametrize("by", [None, "asset"])
def test_saved_cells_are_reused_only_for_the_same_data_and_settings(by):
    def computed(data=RETURNS, **options):
        """The scan, and how many checkpoints it wrote."""
        for path in checkpoints():
            os.utime(path, (0, 0))
        scan = ce.scan(data, by=by, years="2011-2013", permutations=49, **options)
        return scan, sum(path.stat().st_mtime > 0 for path in checkpoints())

    first, count = computed()
    assert count >= 2 and computed() == (first, 0)
    damaged, altered = checkpoints()[:2]
    damaged.write_text("{")
    altered.write_text(altered.read_text().replace('"pvalue"', '"pvalue": 0.00001, "was"'))
    assert computed() == (first, 2)
    changed = RETURNS.copy()
    changed.iloc[0, 0] += 1e-6
    # The one period, or the assets together, and the pooled row.
    assert computed(changed)[1] == 2
    assert computed(seed=1)[1] == computed(quantile=0.4)[1] == count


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
    assert scan.provenance.command.startswith("calendar-effects scan a.csv b.csv --by file")
    assert {"heat_map", "heat_map_2", "month"} <= set(scan.figures())
    with pytest.raises(TypeError, match="yaers"):
        ce.scan(RETURNS, yaers=2011)


def test_the_summary_names_only_years_that_were_tested():
    [summary] = ce.scan(RETURNS, years="2012-2016", step=2, permutations=999).summary
    assert "1 of 3" in summary and "(2012)." in summary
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
    assert any("M" in text.get_text() for text in scan.plot("heat_map").axes[0].texts)
