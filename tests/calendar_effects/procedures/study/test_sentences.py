"""What a study's answer says, and the figures that it quotes."""

import contextlib
import io
import re
import textwrap

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import calendar_effects as ce
import mod_engine
from calendar_effects.cli import main
from tests.calendar_effects.report.reading import value
from tests.calendar_effects.stats.samples import newey_west
from tests.support import random_returns, saved

ESTIMATE = re.compile(r"estimate is (\S+)(?: bp)? a .*?95% interval (\S+) to (\S+)\)")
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


@pytest.mark.parametrize("seed", range(16))
def test_a_finding_is_told_with_the_figures_of_its_group_and_of_the_others(seed):
    study = drawn_study(seed)
    assert study.summary in str(study)
    assert study.summary.startswith("Evidence" if study.reject else "No evidence")
    scale = 0.01 if study.data.frequency == "monthly" else 1
    for answer in (study.answers.mean, study.answers.volatility):
        if answer.found:
            quoted = re.search(r"(\S+)(?: bp)? against (\S+)", answer.summary)
            expected = [scale * answer.value_bp, scale * answer.other_bp]
            assert list(map(value, quoted.groups())) == pytest.approx(expected, rel=5e-3, abs=0.05)
            assert quoted[0] in study.summary and answer.other_name in study.summary


def fitted(series, marked):
    return newey_west(series, np.column_stack([marked, np.ones(len(series))]))


def quoted_estimate(summary):
    assert summary.startswith("No evidence")
    return list(map(value, ESTIMATE.search(summary).groups()))


def test_no_evidence_quotes_the_largest_estimate_and_both_ends_of_its_interval():
    returns = random_returns(DAYS, ["SPY"], seed=3)
    study = ce.analyze(returns, permutations=199)
    fits = [fitted(1e4 * returns["SPY"], DAYS.day_of_week == day) for day in range(5)]
    day = np.argmax([abs(fit.params[0]) for fit in fits])
    expected = [fits[day].params[0], *fits[day].conf_int()[0]]
    for summary in (study.summary, study.answers.mean.summary):
        assert quoted_estimate(summary) == pytest.approx(expected, abs=0.05)
        named = [group.name for group in study.groups if group.name in summary]
        assert named == [DAYS[DAYS.day_of_week == day].day_name()[0]]
    # The JSON keeps the limit that holds for all five groups at once.
    quantile = stats.t.ppf(1 - 0.05 / 10, len(DAYS) - 2)
    limit = max(abs(fit.params[0]) + quantile * fit.bse[0] for fit in fits)
    assert study.answers.mean.bound_bp == pytest.approx(limit)


def test_no_evidence_says_when_the_interval_excludes_zero():
    winter = MONTHS.month.isin([11, 12, 1, 2, 3, 4])
    returns = 4 * random_returns(MONTHS, ["World"])
    returns[winter] += 0.0093 - fitted(returns["World"], winter).params[0]
    study = ce.analyze(returns, effect="halloween", permutations=199, alpha=0.01)
    fit = fitted(100 * returns["World"], winter)
    assert fit.conf_int()[0, 0] > 0 and "excludes zero" in study.summary
    assert quoted_estimate(study.summary) == pytest.approx([0.93, *fit.conf_int()[0]], abs=0.005)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("shift", "scale", "until"),
    [(0, 1, "2020"), (0.004, 1, "2020"), (0.004, 1.4, "2020"), (0.012, 1.6, "2018")],
    ids=["nothing", "mean", "mean and volatility", "both and a change"],
)
def test_one_index_fits_a_screen_of_80_by_25(shift, scale, until, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("TERM", "dumb")
    returns = random_returns(DAYS, ["SPY"], seed=3)
    returns[(DAYS.day_of_week == 0) & (until > DAYS)] = scale * returns - shift
    with contextlib.redirect_stdout(Terminal()) as terminal:
        main(["run", saved(returns), "--permutations=999", "--format=json"], standalone_mode=False)
    shown, said = terminal.getvalue(), capsys.readouterr().err
    assert ("No evidence of a weekday" in shown) == (not shift)
    assert ("changed" in shown) == (until == "2018")
    lines = (shown + said).splitlines()
    assert sum(len(textwrap.wrap(line, 80)) or 1 for line in lines) <= 25, shown + said
    assert "ross-section" not in shown and "portfolio" not in shown
    assert "Note:" not in said and "--verbose" in said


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
    assert f"it is +{fit.params[1]:.1f} bp" in mean.summary


def test_assets_that_trade_every_day_have_no_ex_dates():
    days = pd.date_range("2018-01-01", "2019-12-31")
    returns = random_returns(days, ["BTC"])
    returns[days.day_of_week == 3] -= 0.008
    study = ce.analyze(ce.load(returns, dividends="excluded"), permutations=999)
    assert study.answers.mean.found and "dividend" not in study.summary + study.answers.mean.summary


def test_the_estimate_on_residuals_stands_on_the_screen():
    returns = random_returns(DAYS, ["A", "B", "Index"], seed=3)
    study = ce.analyze(
        ce.load(returns[["A", "B"]], index=returns["Index"]), capm=True, permutations=99
    )
    portfolio = 1e4 * returns[["A", "B"]].mean(axis=1)
    residuals = sm.OLS(portfolio, sm.add_constant(returns["Index"])).fit().resid
    fits = [fitted(residuals, DAYS.day_of_week == day) for day in range(5)]
    fit, summary = max(fits, key=lambda fit: abs(fit.params[0])), study.models.capm.verdict.summary
    assert quoted_estimate(summary) == pytest.approx([fit.params[0], *fit.conf_int()[0]], abs=0.05)
    assert summary in str(study)


def test_a_p_is_called_adjusted_whenever_other_questions_were_tried():
    returns = random_returns(DAYS, ["SPY"], seed=3)
    answers = ce.analyze(returns, permutations=19).answers
    assert answers.mean.pvalue == answers.mean.adjusted_pvalue or (
        answers.volatility.pvalue == answers.volatility.adjusted_pvalue
    )
    assert "(adjusted p" in answers.mean.summary and "(adjusted p" in answers.volatility.summary
    assert "(p = " in ce.analyze(returns, permutations=19, questions="mean").answers.mean.summary


def test_a_refusal_of_monthly_rows_speaks_of_months():
    with pytest.raises(ce.InputError, match="most months of"):
        ce.analyze(random_returns(MONTHS), effect="halloween", given="month")


def test_a_claim_that_the_plain_figures_contradict_names_its_measure():
    returns = random_returns(DAYS, ["SPY"])
    mondays = DAYS.day_of_week == 0
    returns[mondays] = 1.6 * returns + 0.006
    returns.loc["2018-03"] *= 12
    returns.loc["2018-03-20"] = 1.5
    study = ce.analyze(returns, permutations=199, effect="monday", questions=["mean", "volatility"])
    mean, volatility = study.answers.mean, study.answers.volatility
    assert volatility.value_bp < volatility.other_bp
    assert "Volatility, by rank, is higher on Mondays" in study.summary
    assert volatility.summary.index(f"{volatility.rank:.1f}") < volatility.summary.index(
        " against "
    )
    assert mean.size_bp > 0 and "Mean returns are higher" in study.summary
    returns.loc["2018-03-21":"2018-03-23"] = 1.5
    study = ce.analyze(returns, permutations=199, effect="monday", questions="mean")
    assert study.answers.mean.size_bp < 0
    assert "with less weight on volatile days, are higher on Mondays" in study.summary


@pytest.mark.parametrize(
    ("effect", "marked", "words"),
    [
        (
            "april",
            DAYS.month == 4,
            r"April returned \S+% on average, and was positive in 4 of 4 years",
        ),
        ("turn-of-month", DAYS.day <= 4, r"Holding at the turn of the month .* 41 of 47 were"),
    ],
)
def test_only_a_month_or_a_season_is_said_to_return(effect, marked, words):
    returns = random_returns(DAYS, ["SPY"])
    returns[marked] += 0.01
    study = ce.analyze(returns, effect=effect, permutations=199, questions="mean")
    assert re.search(words, study.answers.mean.summary)
