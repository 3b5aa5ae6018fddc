"""Moments and diagnostics, against their formulas."""

import numpy as np
import pytest
from scipy import stats

from tests.calendar_effects.sample.studies import studied
from tests.calendar_effects.stats.samples import one_index
from tests.support import codes

RETURNS = one_index("2010-01-01", "2011-12-31")


def test_the_figures_follow_their_formulas():
    found, series = studied(RETURNS, textbook=True).diagnostics, 1e4 * RETURNS["Index"]
    fridays = series[series.index.day_of_week == 4]
    for moments, values in ((found.moments[4], fridays), (found.moments[-1], series)):
        scores = (values - values.mean()) / values.std(ddof=0)
        skewness, excess = (scores**3).mean(), (scores**4).mean() - 3
        jarque_bera = len(values) / 6 * (skewness**2 + excess**2 / 4)
        assert (moments.skewness, moments.excess_kurtosis) == pytest.approx((skewness, excess))
        assert moments.jarque_bera.pvalue == pytest.approx(stats.chi2.sf(jarque_bera, 2))
        assert (moments.volatility_bp, moments.lowest_bp) == pytest.approx(
            (values.std(), values.min())
        )

    e, n = (series - series.mean()).to_numpy(), len(series)
    ljung_box = n * (n + 2) * sum((e[k:] @ e[:-k] / (e @ e)) ** 2 / (n - k) for k in range(1, 11))
    assert found.ljung_box.statistic == pytest.approx(ljung_box)
    lagged = np.column_stack([np.ones(n - 10), *(e[10 - k : -k] ** 2 for k in range(1, 11))])
    left = np.linalg.lstsq(lagged, e[10:] ** 2)[1][0] / (n - 10)
    assert found.arch_lm.statistic == pytest.approx((n - 10) * (1 - left / (e[10:] ** 2).var()))
    assert found.adf.pvalue < 1e-6


def test_seven_weeks_are_too_short():
    study = studied(RETURNS[:35], textbook=True)
    assert study.diagnostics is None and "moments_left_out" in codes(study)
