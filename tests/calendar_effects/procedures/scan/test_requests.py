"""A scan's windows, effects and variants, and what it says of each."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from statsmodels.stats.multitest import multipletests

import calendar_effects as ce
from calendar_effects.common.jobs import Checkpoints, JobResult
from calendar_effects.effects.definition import EFFECTS
from calendar_effects.procedures.scan import benjamini_hochberg
from calendar_effects.procedures.scan_result import summary_lines
from calendar_effects.report.output import build_document
from calendar_effects.stats.regression import holm
from tests.support import SIX, cli, cli_json, note, random_returns, saved

NOISE = random_returns(pd.bdate_range("2011-01-01", "2015-12-31"), list("ABC"))
LOW_MONDAYS = NOISE - 0.01 * (NOISE.index.day_of_week == 0)[:, None]
MONTHLY = 5 * random_returns(pd.date_range("1990-01-31", "2013-12-31", freq="ME"), ["A"])
MONTHLY[MONTHLY.index.month == 1] += 0.1
QUICK = {"permutations": 99, "questions": "mean"}


def spans(scan):
    return [(cell.start, cell.end) for cell in scan.cells]


@pytest.mark.parametrize("seed", range(5))
def test_the_adjustments_are_those_of_statsmodels(seed):
    pvalues = np.random.default_rng(seed).integers(1, 40, 1 + 7 * seed) ** 2 / 1600
    for ours, method in ((holm, "holm"), (benjamini_hochberg, "fdr_bh")):
        assert ours(pvalues).tolist() == multipletests(pvalues, method=method)[1].tolist()


def test_one_window_sets_the_effects_side_by_side():
    dates = {"start": "2011-03-15", "end": "2014-08-20"}
    scan = ce.scan(LOW_MONDAYS, effect="all", title="My market", **dates, **QUICK)
    assert set(spans(scan)) == {tuple(dates.values())} and len(scan.summary) == 5
    assert scan.cells[0].pvalue == ce.analyze(LOW_MONDAYS, **dates, **QUICK).pvalue
    days = len(NOISE["2011-03-15":"2014-08-20"])
    assert str(scan).splitlines()[:2] == [
        "Calendar effects: My market, 2011-03-15 to 2014-08-20",
        f"{days} trading days · equal-weighted portfolio of 3 assets",
    ]
    assert "). The mean is lower on Mondays." in scan.summary[0]
    [halloween] = [cell for cell in scan.cells if cell.effect == "halloween"]
    assert f"within ±{halloween.answers.mean.bound_bp:.1f}" in str(scan)
    assert "over time" not in repr(build_document(scan).blocks)
    assert scan.plot("weekday").axes[0].get_xlabel() != "middle of the window"
    assert "Halloween" in [label.get_text() for label in scan.plot().axes[0].get_yticklabels()]


def test_start_and_end_shorten_the_outer_windows():
    scan = ce.scan(NOISE, start="2011-07-01", end="2014-03-31", window=2, **QUICK)
    assert spans(scan) == [("2011-07-01", "2012-12-31"), ("2013-01-01", "2014-03-31")]
    assert "2011-07-01 to 2012-12-31" in str(scan)
    assert spans(ce.scan(NOISE, start="2015-02-01", **QUICK)) == [("2015-02-01", "2015-12-31")]
    with pytest.raises(ce.InputError, match="not both"):
        ce.scan(NOISE, start="2015-02-01", years=2015)


def test_effect_is_effects_and_assets_are_picked():
    scan = ce.scan(NOISE, years=2012, effect="half-month", assets="B", **QUICK)
    assert scan.cells == ce.scan(NOISE[["B"]], years=2012, effects=["half-month"], **QUICK).cells
    assert str(scan).splitlines()[1].endswith(" · B") and "portfolio" not in str(scan)


@pytest.mark.parametrize(
    "flags",
    [
        "d.csv --years 2011-2015 --window 2",
        "d.csv --window 2 --step 3 --assets A,C --title Mine",
        "d.csv --start 2011-07-01 --window 2 --exclude B --log",
        "d.csv --start 2012-02-01 --end 2012-11-15 --effect weekday --effect half-month",
        "m.csv --effect all --window 10",
    ],
)
def test_the_recorded_command_repeats_the_scan(flags):
    saved(NOISE, "d.csv"), saved(MONTHLY, "m.csv")
    first = cli_json("scan", *flags.split(), "--question", "mean", "--permutations", 19)
    assert cli_json(*shlex.split(first["provenance"]["command"])[1:]) == first
    if "--years" in flags:
        assert "--years 2011-2015" in first["provenance"]["command"]
        assert "years_left_over" in {entry["code"] for entry in first["notes"]}


def test_monthly_rows():
    scan = ce.scan(MONTHLY, effect="all", start="1990-01-01", **QUICK)
    assert [cell.effect for cell in scan.cells] == ["month", "halloween"]
    assert note(scan, "effects_need_days").details == ("weekday", "turn-of-month", "pre-holiday")
    means = MONTHLY["A"].groupby(MONTHLY.index.month == 1).mean()
    screen = str(scan)
    assert f"January +{100 * (means[True] - means[False]):.2f}" in screen
    assert "288 months" in screen and "percent a month" in screen and "bp" not in screen
    assert scan.plot("month").axes[0].get_title("left") == "Mean (% a month)"
    assert "as with --window 10, or" in cli("scan", saved(MONTHLY), code=2).stderr


def test_daily_and_monthly_markets_each_keep_their_unit():
    markets = {"days": LOW_MONDAYS, "months": MONTHLY}
    scan = ce.scan(markets, effect=["weekday", "month"], start="2001-01-01", **QUICK)
    assert [cell.error is None for cell in scan.cells] == [True, True, False, True]
    rows = [line for line in str(scan).splitlines() if line.startswith(("days  ", "months  "))]
    assert rows[0].endswith(" bp") and rows[-1].endswith("%")


def test_weights_and_logarithms_are_named():
    values = (1 + NOISE).cumprod()
    scan = ce.scan(NOISE, years=2012, weights=values, log=True, **QUICK)
    assert "value-weighted log returns" in scan.summary[0]
    assert "value-weighted log returns" in str(scan).splitlines()[0]
    assert "_value_log_" in scan.save(formats="json")[0].name


def test_a_checkpoint_without_answers_keeps_its_finding():
    options = {"years": "2011-2012", "permutations": 299, "statistics": SIX}
    returns = LOW_MONDAYS * np.where(NOISE.index.day_of_week == 4, 3, 1)[:, None]
    fresh = ce.scan(returns, **options)
    for path in Path("cache").rglob("checkpoints/scan/*.json"):
        result = json.loads(path.read_text())["result"]
        as_released = {key: result[key] for key in ("pvalue", "permutations", "findings", "groups")}
        Checkpoints(None, "scan").write(path.stem, JobResult(as_released))
    reused = ce.scan(returns, **options)
    assert [cell.answers for cell in reused.cells] == [None, None]
    for scan in (fresh, reused):
        assert "The typical return is lower on Mondays." in scan.summary[0]
        assert "Volatility is higher on Fridays." in scan.summary[0]
        assert "Monday: typical return lower" in str(scan)


def test_a_rejection_that_no_question_explains():
    scan = ce.scan(LOW_MONDAYS, years=2011, permutations=299)
    [cell] = scan.cells

    def line(**mean):
        answers = type(cell.answers)(mean=replace(cell.answers.mean, **mean))
        changed = replace(cell, fired=(), answers=answers)
        return summary_lines([changed], [EFFECTS["weekday"]], scan.settings)[0]

    assert "but asked alone, the mean is lower on Mondays." in line(pvalue=0.04)
    assert "the weighted mean is lower" in line(pvalue=0.04, plain_shows=False)
    assert line(pvalue=0.06).endswith("cannot tell whether in the mean or in risk.")


@pytest.mark.parametrize(("assets", "name"), [("KO", "example_KO_log"), ("KO,PEP", "example_log")])
def test_a_scan_is_named_for_its_one_picked_asset_as_a_study_is(assets, name):
    options = {"assets": assets, "log": True, "permutations": 99}
    scan = ce.scan(ce.example(), years=2019, **options)
    study = ce.analyze(ce.example(), year=2019, **options)
    for result in (scan, study):
        [path] = result.save(formats="json")
        assert path.name.startswith(f"{name}_2019")
