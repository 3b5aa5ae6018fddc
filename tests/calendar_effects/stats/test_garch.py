"""GARCH with dummies, against arch, a literal likelihood and planted effects."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calendar_effects as ce
from calendar_effects.stats.garch import garch_fit, maximum_likelihood
from calendar_effects.stats.regression import LeftOutError
from tests.calendar_effects.stats.samples import chosen, reference_case

RETURNS = ce.example().returns.mean(axis=1).to_frame("Portfolio").loc["2005":"2016"]
SAMPLE = chosen(RETURNS).sample


@pytest.mark.parametrize(
    "case", ["sp500_close, weekday, 1953-1976", "spy_ohlcv_original, weekday, 1994-2023"]
)
def test_the_reference_figures(case):
    case, expected = reference_case(f"garch, in percent: {case}")
    garch = garch_fit(case.sample, 0)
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


def test_without_dummies_the_fit_is_that_of_arch():
    arch = pytest.importorskip("arch")
    series = 100 * SAMPLE.portfolio
    expected = arch.arch_model(series, mean="AR", lags=1, o=1, dist="t").fit(disp="off")
    estimates, covariance, log_likelihood = maximum_likelihood(series, np.empty((len(series), 0)))
    assert np.abs((estimates - expected.params) / expected.std_err).max() < 0.1
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), expected.std_err, rtol=0.03)
    assert log_likelihood == pytest.approx(expected.loglikelihood, abs=0.5)


def test_the_likelihood_is_the_models_with_a_control():
    sample = chosen(RETURNS, effect="turn-of-month", given="weekday").sample
    garch = garch_fit(sample, 1)
    p = {parameter.name: parameter.estimate for parameter in garch.parameters}
    names = zip(np.array(sample.groups)[sample.labels], RETURNS.index.day_name(), strict=True)
    b, log_s = np.array(
        [[sum(p.get(f"{kind} {n}", 0) for n in row) for kind in ("b", "ln s")] for row in names]
    )[1:].T
    m, s = 100 * sample.portfolio, np.exp(log_s)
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
    plain = garch_fit(SAMPLE, 0).groups
    day = pd.DatetimeIndex(SAMPLE.days).day_of_week.to_numpy()[:, None]
    planted = SAMPLE.returns * np.where(day == 2, 1.5, 1) + 0.003 * (day == 4)
    garch = garch_fit(replace(SAMPLE, returns=planted), 0)
    assert garch.groups[2].volatility_ratio / plain[2].volatility_ratio == pytest.approx(1.5, 0.02)
    assert garch.groups[4].shift_bp - plain[4].shift_bp == pytest.approx(30, abs=2)
    assert max(garch.mean_pvalue, garch.volatility_pvalue) < 1e-6
    assert (garch.groups[0].shift_bp, garch.groups[0].volatility_ratio) == (0, 1)


def test_a_group_that_never_moves_leaves_no_top_to_converge_to():
    stale = np.where(SAMPLE.labels[:, None] == 1, 0, SAMPLE.returns)
    with pytest.raises(LeftOutError, match="did not converge"):
        garch_fit(replace(SAMPLE, returns=stale).on_days(np.arange(len(stale)) < 600), 0)


def test_a_year_is_too_short():
    with pytest.raises(LeftOutError, match="500 rows"):
        garch_fit(chosen(RETURNS, year=2010).sample, 0)
