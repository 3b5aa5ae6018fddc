"""Each answer says one thing, and every figure that it quotes stands in a table beside it."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import calendar_effects as ce
import mod_engine
from calendar_effects.report.blocks import Paragraph, Statement, Table
from calendar_effects.report.output import build_document
from tests.support import cli, random_returns, saved

NUMBER = re.compile(r"(?<![\w.])[−+]?\d[\d,]*(?:\.\d+)?")
DAYS = pd.bdate_range("2016-01-01", "2019-12-31")
MONTHS = pd.date_range("1990-01-31", "2019-12-31", freq="ME")
FRIDAYS = DAYS[DAYS.day_of_week == 4][::4]
EFFECTS = [
    ({"effect": "weekday"}, DAYS, DAYS.day_of_week == 0),
    ({"effect": "month"}, DAYS, DAYS.month == 4),
    ({"effect": "turn-of-month"}, DAYS, DAYS.day <= 4),
    ({"effect": "turn-of-month", "given": "weekday"}, DAYS, DAYS.day <= 4),
    ({"effect": "monday", "given": "month"}, DAYS, DAYS.day_of_week == 0),
    ({"labels": list(FRIDAYS)}, DAYS, DAYS.isin(FRIDAYS)),
    ({"effect": "january"}, MONTHS, MONTHS.month == 1),
    ({"effect": "halloween"}, MONTHS, MONTHS.month.isin([11, 12, 1, 2, 3, 4])),
]


def drawn_study(seed):
    rng = np.random.default_rng(seed)
    options, days, marked = EFFECTS[seed % len(EFFECTS)]
    returns = random_returns(days, list("ABCDEF")[: rng.choice([1, 6])], seed=seed)
    returns[marked] *= rng.choice([1, 1.7])
    returns[marked] += rng.choice([0, 0.008]) + rng.choice([0, 0.01]) * rng.normal(
        size=returns.shape[1]
    )
    if rng.random() < 0.4:
        returns.iloc[np.flatnonzero(marked)[7]] -= 0.3  # a crash, which hides a gain
    questions = [None, None, "mean", "volatility"][rng.integers(4)]
    return ce.analyze(returns, permutations=299, questions=questions, **options)


def under(tables, heading, group):
    """The cells of a group's row under a heading."""
    return {
        row[column].partition("\n")[0]
        for table in tables
        for column, name in enumerate(table.header)
        for row in table.rows
        if name.casefold() == heading.casefold() and group in (row[0], None)
    }


@pytest.mark.parametrize("seed", range(24))
def test_every_figure_and_group_of_a_sentence_stands_in_a_table(seed):
    study = drawn_study(seed)
    document, unit = build_document(study), study.data.unit
    for blocks, kinds in ((document.brief, Statement | Paragraph), (document.blocks, Statement)):
        tables = [block for block in blocks if isinstance(block, Table)]
        cells = " ".join(" ".join(row) for table in tables for row in (table.header, *table.rows))
        text = " ".join(block.text for block in blocks if isinstance(block, kinds))
        assert set(NUMBER.findall(text)) <= set(NUMBER.findall(cells)), text
        for question, answer in study.answers.items():
            if answer.found and question != "cross_section":
                signed = question == "mean"
                assert unit.cell(answer.value_bp, signed) in under(tables, question, answer.group)
                other = unit.cell(answer.other_bp, signed)
                assert other in under(tables, answer.other_name, answer.group)
                assert f"{other}{'%' if unit.symbol == '%' else ' bp'}" in answer.summary
        if "ruled out" in text:
            assert unit.cell(study.answers.mean.bound_bp, False) in under(tables, "Bound", None)
    named = {group.name for group in study.groups if group.name in study.summary}
    allowed = {a.group for _, a in study.answers.items() if (a.pvalue or 1) <= 0.05}
    assert named - {study.design.title} <= (allowed if study.reject else set())


def test_no_evidence_is_one_line_with_the_bound_of_the_formula():
    returns = random_returns(DAYS, ["SPY"], seed=3)
    study, series = ce.analyze(returns, permutations=199), 1e4 * returns["SPY"]
    bounds = []
    for day in range(5):
        dummy = sm.add_constant((DAYS.day_of_week == day).astype(float))
        fit = sm.OLS(series.to_numpy(), dummy).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
        bounds.append(abs(fit.params[1]) + stats.t.ppf(1 - 0.05 / 10, fit.df_resid) * fit.bse[1])
    assert study.answers.mean.bound_bp == pytest.approx(max(bounds))
    assert study.summary.startswith("No evidence") and f"{max(bounds):.1f} bp" in study.summary
    assert not any(group.name in study.summary for group in study.groups)


@pytest.mark.parametrize("shift", [0, 0.004])
def test_one_index_fits_a_screen(shift):
    returns = random_returns(DAYS, ["SPY"], seed=3)
    returns[DAYS.day_of_week == 0] = (1 + 100 * shift) * returns - shift
    shown = cli("run", saved(returns), "--permutations", 999, "--format", "json")
    assert ("No evidence of a weekday" in shown.stdout) == (not shift)
    assert len((shown.stdout + shown.stderr).splitlines()) <= 25
    assert "ross-section" not in shown.stdout and "portfolio" not in shown.stdout
    assert "Note:" not in shown.stderr and "--verbose" in shown.stderr
    assert (
        "Note:" in cli("run", "data.csv", "--permutations", 19, "--no-report", "--verbose").stderr
    )


def test_an_adjusted_figure_is_called_what_it_is():
    returns = random_returns(DAYS, ["SPY"])
    returns[DAYS.day_of_week == 4] -= 0.004
    returns.loc[FRIDAYS] += 0.01
    mean = ce.analyze(returns, labels=list(FRIDAYS), permutations=999).answers.mean
    others = returns["SPY"][(DAYS.day_of_week == 4) & ~DAYS.isin(FRIDAYS)]
    assert mean.other_bp == pytest.approx(1e4 * others.mean())
    assert "on other Fridays" in mean.summary


def test_what_only_the_weights_show_is_said_with_the_weighted_gap():
    returns = random_returns(DAYS, ["SPY"])
    mondays = DAYS.day_of_week == 0
    returns[mondays] += 0.005
    returns.loc["2018-03"] *= 12
    returns[mondays & (DAYS.year == 2018) & (DAYS.month == 3) & (DAYS.day > 10)] = -0.25
    mean = ce.analyze(returns, permutations=999, effect="monday", questions="mean").answers.mean
    weights = mod_engine.volatility_weights(returns["SPY"])
    fit = sm.WLS(1e4 * returns["SPY"].to_numpy(), sm.add_constant(1.0 * mondays), weights).fit()
    assert mean.found and mean.higher and not mean.plain_shows
    assert mean.weighted_gap_bp == pytest.approx(fit.params[1])
    assert f"the weighted gap is +{fit.params[1]:.1f} bp" in mean.summary


def test_assets_that_trade_every_day_have_no_ex_dates():
    days = pd.date_range("2018-01-01", "2019-12-31")
    returns = random_returns(days, ["BTC"])
    returns[days.day_of_week == 3] -= 0.008
    study = ce.analyze(ce.load(returns, dividends="excluded"), permutations=999)
    assert study.answers.mean.found and "dividend" not in study.summary + study.answers.mean.summary


def test_the_bound_on_residuals_stands_on_the_screen():
    returns = random_returns(DAYS, ["A", "B", "Index"], seed=3)
    study = ce.analyze(
        ce.load(returns[["A", "B"]], index=returns["Index"]), capm=True, permutations=99
    )
    verdict = study.models.capm.verdict
    bound = f"{verdict.answers.mean.bound_bp:.1f}"
    tables = [block for block in build_document(study).brief if isinstance(block, Table)]
    assert f"above {bound} bp" in verdict.summary
    assert under(tables, "Mean", "Bound (bp)") == {bound}


def test_a_p_is_called_adjusted_whenever_other_questions_were_tried():
    returns = random_returns(DAYS, ["SPY"], seed=3)
    answers = ce.analyze(returns, permutations=19).answers
    assert answers.mean.pvalue == answers.mean.adjusted_pvalue or (
        answers.volatility.pvalue == answers.volatility.adjusted_pvalue
    )
    assert "(adjusted p" in answers.mean.summary and "(adjusted p" in answers.volatility.summary
    assert "(p = " in ce.analyze(returns, permutations=19, questions="mean").answers.mean.summary


def test_a_monthly_report_speaks_of_no_days():
    returns = random_returns(MONTHS, list("ABCDEF"))
    returns[MONTHS.month == 1] += 0.02
    study = ce.analyze(returns, effect="january", permutations=199, compare=True, log=True)
    blocks = build_document(study).blocks
    tables = [block for block in blocks if isinstance(block, Table)]
    texts = [block.text for block in blocks if isinstance(block, Paragraph | Statement)]
    texts += [block.label for block in blocks if isinstance(block, Statement)]
    texts += [text for t in tables for row in ([t.caption, t.note], *t.rows) for text in row]
    assert study.answers.mean.found
    assert not re.findall(r".{0,30}(?:\bdays?\b|\bbp\b|on some months|\d-31\b)", " ".join(texts))
    assert "the mean simple return" in str(study)
    with pytest.raises(ce.InputError, match="most months of"):
        ce.analyze(returns, effect="halloween", given="month")


def test_a_claim_that_the_plain_figures_contradict_names_its_measure():
    returns = random_returns(DAYS, ["SPY"])
    mondays = DAYS.day_of_week == 0
    returns[mondays] = 1.6 * returns + 0.006
    returns.loc["2018-03"] *= 12
    returns.loc["2018-03-20"] = 1.5
    study = ce.analyze(returns, permutations=199, effect="monday", questions=["mean", "volatility"])
    mean, volatility = study.answers.mean, study.answers.volatility
    assert volatility.value_bp < volatility.other_bp
    assert "volatility, by rank, is higher on Mondays" in study.summary
    assert volatility.summary.index("average rank") < volatility.summary.index(" against ")
    assert mean.size_bp > 0 and "mean returns are higher" in study.summary
    returns.loc["2018-03-21":"2018-03-23"] = 1.5
    study = ce.analyze(returns, permutations=199, effect="monday", questions="mean")
    assert study.answers.mean.size_bp < 0
    assert "mean returns, with calm days weighing more, are higher on Mondays" in study.summary


def test_the_quoted_figures_hold_no_other_bound_than_the_quoted_one():
    returns = random_returns(DAYS, ["SPY"], seed=3)
    returns[DAYS.day_of_week == 0] *= 2
    study = ce.analyze(returns, permutations=199)
    blocks = build_document(study).blocks
    [quoted] = [block for block in blocks if isinstance(block, Table) and block.name == "answer"]
    assert "ruled out" in study.answers.mean.summary and "Bound" not in quoted.header


@pytest.mark.parametrize(
    ("effect", "marked", "words"),
    [
        ("april", DAYS.month == 4, r"April returned \S+% on average, and rose in 4 of 4 years"),
        ("turn-of-month", DAYS.day <= 4, r"A spell at the turn of the month returned .* rose\."),
    ],
)
def test_only_a_month_or_a_season_is_said_to_return(effect, marked, words):
    returns = random_returns(DAYS, ["SPY"])
    returns[marked] += 0.01
    study = ce.analyze(returns, effect=effect, permutations=199, questions="mean")
    assert re.search(words, study.answers.mean.summary)
