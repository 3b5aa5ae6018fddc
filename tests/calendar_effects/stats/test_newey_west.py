"""The batched Newey-West regression against statsmodels' fit of one series at a time."""

import numpy as np
import pandas as pd
import pytest

import calendar_effects as ce
from tests.calendar_effects.sample.studies import studied
from tests.calendar_effects.stats.samples import newey_west

DAYS = pd.bdate_range("2020-01-06", periods=300)
STRATA = np.arange(len(DAYS)) // 70
RETURNS = pd.DataFrame(np.random.default_rng(0).standard_t(4, (300, 3)) / 100, DAYS, list("ABC"))


def with_strata(returns):
    eras = pd.Series([f"Era {stratum}" for stratum in STRATA], DAYS)
    return studied(ce.Panel(returns), given=eras, missing="keep")


def fit_alone(series, group):
    rows = series.notna().to_numpy()
    design = np.column_stack([DAYS.day_name() == group, np.eye(5)[STRATA]])[rows]
    return design[:, 0].sum(), newey_west(1e4 * series[rows], design[:, design.any(axis=0)])


@pytest.mark.parametrize("missing", [False, True])
def test_every_series_and_dummy_is_fitted_as_if_alone(missing):
    returns = RETURNS.copy()
    if missing:
        # One series loses a stratum and a lag with it, and one has holes.
        returns.iloc[:90, 0] = returns.iloc[::7, 1] = np.nan
    study = with_strata(returns)
    rows = [row for row in study.regression if row.kind == "asset"]
    assert len(rows) == 15
    for row in rows:
        days, fit = fit_alone(returns[row.series], row.group)
        assert (row.days, row.coefficient_bp, row.standard_error_bp, row.pvalue) == pytest.approx(
            (days, fit.params[0], fit.bse[0], fit.pvalues[0])
        )
    for gap in study.models.raw.gaps:
        _, fit = fit_alone(returns.mean(axis=1), gap.group)
        assert gap.gap_bp_interval == pytest.approx(fit.conf_int()[0])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_dummy_of_one_row_or_of_a_whole_stratum_has_no_slope():
    returns, mondays = RETURNS.copy(), DAYS.day_of_week == 0
    returns.loc[DAYS[mondays][1:], "A"] = np.nan
    returns.loc[mondays != (STRATA == 1), "B"] = np.nan
    rows = {row.series: row for row in with_strata(returns).regression if row.group == "Monday"}
    for row in (rows["A"], rows["B"]):
        assert (row.coefficient_bp, row.standard_error_bp, row.pvalue) == (None, None, None)
    assert rows["C"].pvalue is not None
