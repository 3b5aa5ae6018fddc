"""The regressions on covariates, against NumPy's least squares of one variable at a time."""

import subprocess
import sys

import numpy as np
import pytest

import mod_engine as me
from tests.support import ROOT

ROWS = 40


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("collinear", [False, True])
def test_each_variable_is_fitted_on_the_rows_that_it_has(collinear):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(ROWS, 6)), rng.normal(size=(ROWS, 2))
    x[:7, 1:3] = x[20:25, 3] = x[2:, 5] = np.nan
    if collinear:
        z[:, 1] = 3 * z[:, 0]
    expected = np.full_like(x, np.nan)
    for column in range(5):
        rows = ~np.isnan(x[:, column])
        design, y = np.column_stack([np.ones(ROWS), z])[rows], x[rows, column]
        expected[rows, column] = y - design @ np.linalg.lstsq(design, y)[0]
    np.testing.assert_allclose(me.pooled_residuals(x, z), expected, atol=1e-12)


def test_a_covariate_that_is_zero_in_a_group_takes_nothing_from_it():
    x, groups = np.random.default_rng(1).normal(size=(ROWS, 3)), np.arange(ROWS) % 2
    x[2::2, :2] = np.nan
    residuals = me.group_residuals(x, groups, groups * np.arange(ROWS))
    np.testing.assert_array_equal(residuals[::2], x[::2])


def test_statsmodels_is_imported_only_for_covariates():
    script = (
        "import sys, mod_engine as me\n"
        "x = [1, 4, 2, 8, 5, 7, 3, 9]\n"
        "me.omnibus_test(x, 'abababab', n_resamples=9)\n"
        "assert 'statsmodels' not in sys.modules\n"
        "me.pooled_residuals(x, range(8))\n"
        "assert 'statsmodels' in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
