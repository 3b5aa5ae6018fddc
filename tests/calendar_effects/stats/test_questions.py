"""The three questions: each fires for its own kind of effect, and says only what it found."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.support import (
    ROOT,
    SIX,
    cli,
    cli_json,
    monte_carlo_band,
    note,
    random_returns,
    reference,
    saved,
    shared,
)

ASSETS = [f"S{i}" for i in range(40)]
RETURNS = random_returns(500, ASSETS).add(random_returns(500, ["M"], seed=1)["M"], axis=0)
MONDAY = RETURNS.index.day_of_week == 0
SHIFTS = np.linspace(-0.003, 0.003, 40)
PLANTED = {
    "mean": RETURNS.sub(0.006 * MONDAY, axis=0),
    "cross_section": RETURNS + np.outer(MONDAY, SHIFTS),
    "volatility": RETURNS.mul(1 + 0.4 * MONDAY, axis=0),
}


def quick(data, **options):
    return ce.analyze(data, **{"permutations": 999, **options})


@pytest.mark.parametrize("question", PLANTED)
def test_each_question_fires_for_its_own_effect(question):
    study = quick(PLANTED[question])
    found = [key for key, answer in study.answers.items() if answer.found]
    assert found == [question] and study.answers[question].group == "Monday"
    assert ("effect in returns" in study.summary) == (question == "mean")
    assert study.models.raw.verdict.findings
    assert study.answers[question].summary in str(study)


def test_sizes_are_the_plain_figures():
    portfolio = 1e4 * PLANTED["mean"].mean(axis=1)
    gap = portfolio[MONDAY].mean() - portfolio[~MONDAY].mean()
    mean = quick(PLANTED["mean"], questions="mean").answers.mean
    assert (
        mean.size_bp == pytest.approx(gap)
        and mean.size_bp_interval[0] < -60 < mean.size_bp_interval[1]
    )
    wild = 1e4 * PLANTED["volatility"]
    expected = wild[MONDAY].std().median() - wild[~MONDAY].std().median()
    assert quick(PLANTED["volatility"]).answers.volatility.size_bp == pytest.approx(expected)


@pytest.mark.parametrize(
    "case", reference("questions")["studies"], ids=lambda c: f"{c['data']} {c['years']}"
)
def test_the_reference_studies(case):
    effect = ["--effect", case["effect"]]
    if case["effect"].startswith("labels"):
        effect = ["--labels", shared("data/fomc_scheduled.csv.gz")]
    first, last = case["years"]
    window = ["--start", f"{first}-01-01", "--end", f"{last}-12-31"]
    # The reference's portfolio has only the assets without gaps.
    flags = [*effect, *window, "--missing", "drop", "--permutations", 1999]
    study = cli_json("run", shared(f"data/{case['data']}.csv.gz"), *flags)
    verdict = study["models"]["raw"]["verdict"]
    assert (study["data"]["days"], study["data"]["assets"]) == (case["days"], case["assets"])
    for key, value in case["statistics"].items():
        assert verdict["components"][key]["statistic"] == pytest.approx(value, rel=1e-3)
    for key, theirs in case["rough_pvalues"].items():
        ours = (verdict if key == "verdict" else verdict["answers"][key])["pvalue"]
        # Either may lie at its floor, which is up to nine relabellings.
        assert abs(ours - theirs) < monte_carlo_band(theirs, 2000, 5000) + 9 / 2000
    if "held_out_spread_bp" in case:
        answer = verdict["answers"]["cross_section"]
        assert answer["group"] == study["groups"][case["cross_section_group_code"]]["name"]
        assert answer["size_bp"] == pytest.approx(case["held_out_spread_bp"], rel=1e-3)


def test_the_six_statistics_give_the_pvalue_that_the_first_release_stored():
    [stored] = ce.open_result(ROOT / "tests" / "stored" / "1" / "scan.json").cells
    study = ce.analyze(ce.example(), year=2020, permutations=19, statistics=SIX)
    assert (study.pvalue, study.data.sha256) == (stored.pvalue, stored.sha256)


def test_a_verdict_from_the_other_statistics_says_only_that_days_differ():
    study = quick(PLANTED["mean"], statistics="level,mod")
    assert study.reject and "of some kind" in study.summary
    assert "returns are" not in str(study) and study.answers.mean.pvalue is None


def test_a_question_fixed_in_advance_is_tried_alone():
    among_all = quick(RETURNS.sub(0.002 * MONDAY, axis=0))
    alone = quick(RETURNS.sub(0.002 * MONDAY, axis=0), questions="mean")
    assert alone.pvalue == among_all.answers.mean.pvalue < among_all.answers.mean.adjusted_pvalue
    assert alone.answers.volatility.summary == "Not asked."
    published, before = alone.models.raw.published, among_all.models.raw.published
    assert (published.mod.pvalue, published.mod.false_alarm_rate) == (before.mod.pvalue, None)
    assert "fixed in advance" in alone._repr_html_()
    assert ce.open_result(alone.save(formats="json,pdf")[0]) == alone


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"questions": "drift"}, "takes mean, cross_section, volatility"),
        ({"statistics": "mean,nope"}, "not 'nope'"),
        ({"questions": "mean", "statistics": "mod"}, "not both"),
        ({"questions": "cross-section"}, "needs three assets"),
    ],
)
def test_questions_that_cannot_be_asked(options, words):
    with pytest.raises(ce.InputError, match=words):
        quick(RETURNS[["S0"]], **options)


def test_the_caution_about_choosing_applies_only_to_more_than_two_groups():
    assert "ex post" in quick(PLANTED["mean"])._repr_html_()
    assert "ex post" not in quick(PLANTED["mean"], effect="monday")._repr_html_()


def test_a_pvalue_at_the_floor_is_a_bound_and_one_series_has_no_typical_asset():
    study = quick(PLANTED["volatility"][["S0"]].mul(1 + MONDAY, axis=0), questions="volatility")
    assert "(p ≤ 0.0010)" in study.summary
    assert "median asset" not in study._repr_html_().lower()


def test_what_only_the_ranks_show_is_said_with_the_average_rank():
    returns = PLANTED["volatility"].copy()
    returns.iloc[1] -= 0.3  # one crash makes the other days' standard deviation the larger
    assert returns[MONDAY].std().median() < returns[~MONDAY].std().median()
    answer = quick(returns).answers.volatility
    assert answer.higher and answer.value_bp < answer.other_bp and not answer.plain_shows
    moves = (((returns - returns.mean()) / returns.std()) ** 2).mean(axis=1)
    assert answer.rank == pytest.approx(100 * moves.rank(pct=True)[MONDAY].mean(), abs=0.2)
    assert f"percentile of {answer.rank:.1f}" in answer.summary


def test_an_interval_that_says_nothing_is_withheld_with_the_reason():
    returns = random_returns(pd.bdate_range("2015-01-01", "2017-12-31"), ["A"])
    returns.loc["2016-03"] *= 30
    study = quick(returns, effect="month", permutations=199)
    assert study.groups[2].volatility_bp_interval is None
    assert "March" in note(study.data, "interval_withheld").details


def test_the_drivers_of_the_mean_add_up_to_its_gap():
    returns = PLANTED["mean"].copy()
    returns.iloc[[50, 100]] -= 0.1
    study = quick(returns)
    portfolio, drivers = 1e4 * returns.mean(axis=1), study.models.raw.drivers[0]
    assert {day.date for day in drivers.largest_days[:2]} == set(
        returns.index[[50, 100]].astype(str)
    )
    assert drivers.cumulated_bp[-1] == pytest.approx(study.answers.mean.size_bp * MONDAY.sum())
    rest = portfolio.drop(pd.to_datetime([day.date for day in drivers.largest_days]))
    mondays = rest.index.day_of_week == 0
    assert drivers.gap_without_largest_bp == pytest.approx(
        rest[mondays].mean() - rest[~mondays].mean()
    )


def relative_gaps(returns):
    """Each asset's Monday gap in basis points, beyond its beta to the portfolio."""
    market = returns.mean(axis=1)
    residuals = returns - np.outer(market, np.polyfit(market, returns, 1)[0])
    return 1e4 * (residuals[MONDAY].mean() - residuals[~MONDAY].mean())


def test_the_cross_section_is_shown_by_fifths_segments_and_assets():
    returns = PLANTED["cross_section"]
    sectors = {asset: "Banks" if i < 10 else "Mines" for i, asset in enumerate(ASSETS[:-1])}
    study = quick(returns, segments=sectors)
    table = (
        study.to_frame("cross_section")
        .query("group == 'Monday'")
        .set_index(["sorted_by", "bucket"])
    )
    gaps, figures = relative_gaps(returns), table["relative_bp"]
    np.testing.assert_allclose(figures["asset"][ASSETS], gaps)
    assert figures["segment", "Banks"] == pytest.approx(gaps[:10].mean())
    assert figures["volatility", "Highest fifth"] == pytest.approx(
        gaps[returns.std().nlargest(8).index].mean()
    )
    betas = returns.apply(lambda column: column.cov(returns.mean(axis=1)))
    assert figures["beta", "Lowest fifth"] == pytest.approx(gaps[betas.nsmallest(8).index].mean())
    assert note(study.data, "segments_lacking").details == ("S39",)
    assert {"fifths_raw", "segments_raw", "assets_raw"} <= set(study.figures())


def test_a_numeric_segment_from_a_file_is_cut_in_fifths():
    saved(PLANTED["cross_section"], "returns.csv")
    table = pd.DataFrame({"ticker": ASSETS, "sector": "Any", "size": np.arange(40) + 0.5})
    saved(table, "segments.csv", index=False)
    flags = ("--segments", "segments.csv", "--segment-column", "size", "--permutations", 199)
    result = cli(
        "run",
        "returns.csv",
        *flags,
        "--spread",
        "Highest fifth",
        "Lowest fifth",
        "--format",
        "json",
    )
    assert re.search("Highest fifth .+ Lowest fifth", result.stdout)
    rows = ce.open_result(next(Path("reports").iterdir())).to_frame("regression")
    returns = PLANTED["cross_section"]
    spread = 1e4 * (returns.iloc[:, 32:].mean(axis=1) - returns.iloc[:, :8].mean(axis=1))
    [ours] = rows.query("kind == 'spread' and group == 'Monday'")["coefficient_bp"]
    assert ours == pytest.approx(spread[MONDAY].mean() - spread[~MONDAY].mean())


def test_a_shifted_mean_is_no_volatility_effect_when_asked_alone_or_in_a_scan():
    shifted = RETURNS.sub(0.03 * MONDAY, axis=0)
    alone = quick(shifted, questions="volatility")
    assert alone.answers.volatility.from_shift and "volatility is" not in alone.summary
    [cell] = ce.scan(shifted, window=2, permutations=999).cells
    assert cell.answers.volatility.reject and cell.fired == ("mean",)
    [line] = ce.scan(shifted, window=2, permutations=99, questions="volatility").summary
    assert "asking only about volatility" in line


def test_volatility_alone_gives_its_estimate_where_nothing_is_found():
    series = RETURNS[["S0"]]
    study = quick(series, effect="monday", questions="volatility")
    monday, other = (1e4 * series["S0"][days].std() for days in (MONDAY, ~MONDAY))
    assert study.summary.startswith("No evidence")
    assert study.summary.endswith(
        f"Mondays is {monday:.0f} bp against {other:.0f} bp on other days."
    )
    study = quick(RETURNS, questions="volatility")
    assert re.search(r"median asset's volatility on \w+days, where it departs most", study.summary)


def test_the_mean_alone_has_no_other_tests_to_allow_for():
    noise = RETURNS["S0"] - RETURNS["S0"].groupby(RETURNS.index.day_of_week).transform("mean")
    error = noise.std() * (1 / MONDAY.sum() + 1 / (~MONDAY).sum()) ** 0.5
    study = quick((noise + 2.5 * error * MONDAY).to_frame("A"), questions="mean", alpha=0.002)
    assert study.summary.endswith("it does not allow for picking the largest of 5 groups.")
