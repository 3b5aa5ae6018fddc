"""GARCH with dummies, against arch, a literal likelihood and planted effects."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calendar_effects as ce
from tests.calendar_effects.sample.studies import labels_in, studied
from tests.calendar_effects.stats.samples import reference_case
from tests.support import codes, note

RETURNS = ce.example().returns.mean(axis=1).to_frame("Portfolio").loc["2005":"2016"]
PERCENT = 100 * RETURNS["Portfolio"].to_numpy()
WEEKDAYS = RETURNS.index.day_of_week.to_numpy()


def textbook(returns, **options):
    return studied(ce.Panel(returns), textbook=True, **options)


@pytest.mark.parametrize(
    "case", ["sp500_close, weekday, 1953-1976", "spy_ohlcv_original, weekday, 1994-2023"]
)
def test_the_reference_figures(case):
    panel, options, expected = reference_case(f"garch, in percent: {case}")
    garch = studied(panel, textbook=True, **options).garch
    assert [parameter.name for parameter in garch.parameters] == list(
        expected["estimate and error"]
    )
    for parameter in garch.parameters:
        estimate, error = expected["estimate and error"][parameter.name]
        assert parameter.estimate == pytest.approx(estimate, abs=error / 10)
        assert parameter.standard_error == pytest.approx(error, rel=0.02)
    assert garch.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1)
    assert np.log([garch.mean_pvalue, garch.volatility_pvalue]) == pytest.approx(
        np.log([expected["mean_p"], expected["volatility_p"]]), rel=0.1
    )


def test_given_the_scale_of_mondays_the_fit_is_that_of_arch():
    arch = pytest.importorskip("arch")
    garch = textbook(RETURNS, effect="monday").garch
    # arch has no dummy in the variance, so the whole equation is divided by the fitted scale.
    mondays = WEEKDAYS[1:] == 0
    scale = np.where(mondays, garch.groups[0].volatility_ratio, 1)
    regressors = np.column_stack([np.ones(len(scale)), PERCENT[:-1], mondays]) / scale[:, None]
    regressors = pd.DataFrame(regressors, columns=["c", "phi", "b"])
    model = arch.univariate.LS(PERCENT[1:] / scale, regressors, constant=False)
    model.volatility, model.distribution = arch.univariate.GARCH(o=1), arch.univariate.StudentsT()
    expected = model.fit(disp="off")

    fitted = {parameter.name: parameter for parameter in garch.parameters}
    ours = [fitted[n] for n in ("c", "phi", "b Monday", "omega", "alpha", "gamma", "beta", "nu")]
    assert np.abs(([p.estimate for p in ours] - expected.params) / expected.std_err).max() < 0.1
    np.testing.assert_allclose([p.standard_error for p in ours], expected.std_err, rtol=0.03)
    log_likelihood = expected.loglikelihood - np.log(scale).sum()
    assert garch.log_likelihood == pytest.approx(log_likelihood, abs=0.5)


def test_the_likelihood_is_the_models_with_a_control():
    study = textbook(RETURNS, effect="turn-of-month", given="weekday")
    garch = study.garch
    p = {parameter.name: parameter.estimate for parameter in garch.parameters}
    names = zip(labels_in(study), RETURNS.index.day_name(), strict=True)
    b, log_s = np.array(
        [[sum(p.get(f"{kind} {n}", 0) for n in row) for kind in ("b", "ln s")] for row in names]
    )[1:].T
    m, s = PERCENT, np.exp(log_s)
    e = (m[1:] - p["c"] - b - p["phi"] * m[:-1]) / s
    h = [e[:20].var()]
    for shock in e[:-1]:
        weight = p["alpha"] + p["gamma"] * (shock < 0)
        h.append(p["omega"] + weight * shock**2 + p["beta"] * h[-1])
    scale = s * np.sqrt(np.array(h) * (p["nu"] - 2) / p["nu"])
    literal = stats.t.logpdf(s * e, p["nu"], scale=scale).sum()
    assert garch.log_likelihood == pytest.approx(literal, abs=1)
    assert [group.name for group in garch.groups] == ["Turn of month", "Other days"]


def test_a_planted_shift_and_scale_come_back():
    plain = textbook(RETURNS).garch.groups
    day = WEEKDAYS[:, None]
    garch = textbook(RETURNS * np.where(day == 2, 1.5, 1) + 0.003 * (day == 4)).garch
    assert garch.groups[2].volatility_ratio / plain[2].volatility_ratio == pytest.approx(1.5, 0.02)
    assert garch.groups[4].shift_bp - plain[4].shift_bp == pytest.approx(30, abs=2)
    assert max(garch.mean_pvalue, garch.volatility_pvalue) < 1e-6
    assert (garch.groups[0].shift_bp, garch.groups[0].volatility_ratio) == (0, 1)


def test_a_group_that_never_moves_leaves_no_top_to_converge_to():
    study = textbook(RETURNS.mul(WEEKDAYS != 1, axis=0)[:600])
    assert study.garch is None and "garch_left_out" in codes(study)


def test_a_year_is_too_short():
    study = textbook(RETURNS, year=2010)
    assert study.garch is None and "500" in note(study, "garch_left_out").message
