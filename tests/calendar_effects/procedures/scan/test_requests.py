"""A scan's windows, effects and variants, and what it says of each."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import calendar_effects as ce
from calendar_effects.common.jobs import Checkpoints, JobResult
from tests.calendar_effects.report.reading import Page, value
from tests.support import SIX, cli, cli_json, note, random_returns, saved

NOISE = random_returns(pd.bdate_range("2011-01-01", "2015-12-31"), list("ABC"))
LOW_MONDAYS = NOISE - 0.01 * (NOISE.index.day_of_week == 0)[:, None]
MONTHLY = 5 * random_returns(pd.date_range("1990-01-31", "2013-12-31", freq="ME"), ["A"])
MONTHLY[MONTHLY.index.month == 1] += 0.1
QUICK = {"permutations": 99, "questions": "mean"}


def spans(scan):
    return [(cell.start, cell.end) for cell in scan.cells]


@pytest.mark.parametrize(("adjust", "method"), [("holm", "holm"), ("fdr", "fdr_bh")])
def test_the_adjustments_are_those_of_statsmodels(adjust, method):
    returns = NOISE - 0.003 * (NOISE.index.day_of_week == 0)[:, None]
    table = ce.scan(returns, by="asset", window=1, adjust=adjust, permutations=999).to_frame()
    expected = multipletests(table["pvalue"], method=method)[1]
    assert table["adjusted_pvalue"].tolist() == pytest.approx(expected)
    assert table["reject"].tolist() == (expected <= 0.05).tolist() and table["reject"].any()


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
    assert "lower on Mondays" in scan.summary[0]
    page = Page.of(scan)
    assert len(page.tables) == sum(not cell.error for cell in scan.cells) == 4
    assert "over time" not in page.text
    assert (scan.pooled, scan.changes) == ((), ())
    assert scan.plot("weekday").axes[0].get_xlabel() != "middle of the period"
    rows = scan.plot("heat_map").axes[0].get_yticklabels()
    assert "Halloween" in [label.get_text() for label in rows]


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
    [row] = Page.of(scan).table("Month-of-the-year effect: mean")
    assert value(row["Jan"].split("*")[0]) == pytest.approx(100 * means[True], abs=0.005)
    assert "288 months" in screen and "percent a month" in screen and "bp" not in screen
    assert scan.plot("month").axes[0].get_title("left") == "Mean (% a month)"
    assert "as with --window 10, or" in cli("scan", saved(MONTHLY), code=2).stderr


def test_daily_and_monthly_markets_each_keep_their_unit():
    markets = {"days": LOW_MONDAYS, "months": MONTHLY}
    scan = ce.scan(markets, effect=["weekday", "month"], start="2001-01-01", **QUICK)
    assert [cell.error is None for cell in scan.cells] == [True, True, False, True]
    page = Page.of(scan)
    for unit, market in (("basis points a day", "days"), ("percent a month", "months")):
        [row] = page.table(f"Month-of-the-year effect: mean returns in {unit}")
        assert row["Market"] == market


def test_weights_and_logarithms_are_named():
    values = (1 + NOISE).cumprod()
    scan = ce.scan(NOISE, years=2012, weights=values, log=True, **QUICK)
    assert "value-weighted log returns" in scan.summary[0]
    assert "value-weighted log returns" in str(scan).splitlines()[0]
    assert "_value_log_" in scan.save(formats="json")[0].name


def test_a_checkpoint_without_answers_or_mod_is_completed():
    options = {"years": "2011-2012", "permutations": 299, "statistics": SIX}
    returns = LOW_MONDAYS * np.where(NOISE.index.day_of_week == 4, 3, 1)[:, None]
    fresh = ce.scan(returns, **options)
    for path in Path("cache").rglob("checkpoints/scan/*.json"):
        result = json.loads(path.read_text())["result"]
        as_released = {key: result[key] for key in ("pvalue", "permutations", "findings", "groups")}
        Checkpoints(None, "scan").write(path.stem, JobResult(as_released))
    reused = ce.scan(returns, **options)
    assert reused.cells == fresh.cells and all(cell.mod for cell in reused.cells)
    assert "The typical return is lower on Mondays." in reused.summary[0]
    assert "Volatility is higher on Fridays." in reused.summary[0]
    assert "Monday: typical return lower" in Page.of(reused, full=True).text


@pytest.mark.parametrize(("assets", "name"), [("KO", "example_KO_log"), ("KO,PEP", "example_log")])
def test_a_scan_is_named_for_its_one_picked_asset_as_a_study_is(assets, name):
    options = {"assets": assets, "log": True, "permutations": 99}
    scan = ce.scan(ce.example(), years=2019, **options)
    study = ce.analyze(ce.example(), year=2019, **options)
    for result in (scan, study):
        [path] = result.save(formats="json")
        assert path.name.startswith(f"{name}_2019")


@pytest.mark.parametrize(
    ("options", "absent"),
    [
        ({"without": "2012"}, ()),
        ({"without": "2012-2013,2031"}, ("2031",)),
        ({"without": "2011-03,2014-03", "window": 2, "years": "2011-2014"}, ()),
        ({"without": "2011-03,1999", "window": 2, "years": "2011-2014", "by": "asset"}, ("1999",)),
    ],
)
def test_only_what_every_sample_period_lacks_is_warned_of(options, absent):
    notes = ce.scan(NOISE, **options, **QUICK).notes
    assert tuple(d for n in notes if n.code == "not_in_the_period" for d in n.details) == absent


def test_a_hole_is_not_noted_for_the_sample_periods_without_it():
    returns = NOISE.assign(A=NOISE["A"].drop(NOISE["2012-03":"2012-04"].index))
    prices = 100 * (1 + returns).cumprod()
    message = note(ce.scan(ce.load(prices), by="asset", window=1, **QUICK), "long_gaps").message
    assert message.startswith("A 2012: ") and "similar" not in message


@pytest.mark.parametrize("years", ["2014-2013", (2015, 2011)])
def test_years_in_the_wrong_order_are_refused(years):
    with pytest.raises(ce.InputError, match="earlier year"):
        ce.scan(NOISE, by="asset", years=years)


@pytest.mark.parametrize("dates", [{"start": "2030", "window": 2}, {"end": "2001"}])
def test_an_open_sample_period_beyond_the_data_is_refused(dates):
    with pytest.raises(ce.InputError, match="2011-01-03 to 2015-12-31"):
        ce.scan(NOISE, **dates)


@pytest.mark.parametrize(
    "options", [{"by": "asset"}, {"window": 1}, {"start": "2011", "effects": ["monday", "weekday"]}]
)
def test_too_few_permutations_are_no_lack_of_evidence(options):
    # With 19 no p-value is under 0.05, which two tests double.
    scan = ce.scan(LOW_MONDAYS, questions="mean", permutations=19, **options)
    assert all(": too few permutations to tell" in line for line in scan.summary)


def test_too_few_draws_do_not_deny_a_change():
    faded = pd.concat([LOW_MONDAYS[:"2012"], NOISE["2013":]])
    scan = ce.scan(faded, by="asset", effect="monday", window=1, permutations=19)
    assert scan.summary[0].endswith(
        "too few permutations to tell whether the difference in the mean changed over time"
        " (smallest adjusted p ≤ 0.150)."
    )


def test_the_signs_are_counted_in_the_commoner_direction():
    [line] = ce.scan(LOW_MONDAYS, by="asset", effect="monday", **QUICK).summary
    assert "found in 3 of 3 assets. " in line and "difference is negative in 3 of 3" in line
