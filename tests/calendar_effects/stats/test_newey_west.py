"""The batched Newey-West regression against statsmodels' fit of one series at a time."""

import numpy as np
import pytest
from statsmodels.regression.linear_model import WLS

from calendar_effects.stats.regression import (
    demean_within,
    dummy_regression,
    newey_west_errors,
    partial_regression,
)
from tests.calendar_effects.stats.samples import newey_west

ROWS = 300
DUMMIES = np.arange(ROWS) % 5 == np.arange(5)[:, None]
STRATA = np.arange(ROWS) // 70
CONSTANTS = np.eye(5)[STRATA]


@pytest.mark.parametrize("missing", [False, True])
def test_every_series_and_dummy_is_fitted_as_if_alone(missing):
    series = np.random.default_rng(0).standard_t(4, size=(3, ROWS))
    if missing:
        # One series loses a stratum and a lag with it, and one has holes.
        series[0, :90] = series[1, ::7] = np.nan
    fit, _ = dummy_regression(series, DUMMIES[:, None], STRATA)
    for cell in np.ndindex(5, 3):
        dummy, y = DUMMIES[cell[0]], series[cell[1]]
        rows = ~np.isnan(y)
        design = np.column_stack([dummy, CONSTANTS])[rows]
        expected = newey_west(y[rows], design[:, design.any(axis=0)])
        assert (fit.estimate[cell], fit.error[cell], fit.pvalue[cell]) == pytest.approx(
            (expected.params[0], expected.bse[0], expected.pvalues[0])
        )
        assert fit.half_width[cell] == pytest.approx(np.ptp(expected.conf_int()[0]) / 2)
        assert (fit.days[cell], fit.df_resid[cell]) == (dummy[rows].sum(), expected.df_resid)


def test_weights_give_weighted_least_squares():
    rng = np.random.default_rng(1)
    y, weights = rng.normal(size=ROWS), rng.uniform(0.2, 5, ROWS)
    residuals = demean_within(np.array([y, DUMMIES[0]]), STRATA, weights)
    slope, influence = partial_regression(*residuals, weights)
    model = WLS(y, np.column_stack([DUMMIES[0], CONSTANTS]), weights)
    expected = model.fit(cov_type="HAC", cov_kwds={"maxlags": 8})
    assert slope == pytest.approx(expected.params[0])
    assert newey_west_errors(influence, 8) == pytest.approx(expected.bse[0])


@pytest.mark.filterwarnings("error")
def test_a_dummy_of_one_row_or_of_a_whole_stratum_has_no_slope():
    dummies = np.array([np.arange(ROWS) == 3, STRATA == 1])
    fit, _ = dummy_regression(np.random.default_rng(2).normal(size=ROWS), dummies, STRATA)
    assert np.isnan([fit.estimate, fit.error, fit.pvalue]).all()
