"""The one-series tests that a referee expects."""

import warnings

import numpy as np

from calendar_effects.inference.records import Classical, Outcome
from calendar_effects.inference.regression import newey_west_lags


def classical_tests(name: str, series: np.ndarray, labels: np.ndarray) -> Classical | None:
    """Test one series by group. Return None where too little of it is there."""
    from scipy import stats
    from statsmodels.regression.linear_model import OLS
    from statsmodels.tools.sm_exceptions import ValueWarning

    count = labels.max() + 1
    series, labels = series[~np.isnan(series)], labels[~np.isnan(series)]
    if np.bincount(labels, minlength=count).min() < 2 or np.ptp(series) == 0:
        return None
    by_group = [series[labels == k] for k in range(count)]
    lags = newey_west_lags(len(series))
    # A group without variance gives no finite figure, which `_outcome` reports as absent.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=ValueWarning):
        fit = OLS(series, np.eye(count)[labels]).fit(
            cov_type="HAC", cov_kwds={"maxlags": lags}, use_t=True
        )
        equal_means = fit.f_test(np.diff(np.eye(count), axis=0))
        return Classical(
            series=name,
            days=len(series),
            hac_lags=lags,
            hac_regression=_outcome(equal_means.fvalue, equal_means.pvalue),
            kruskal_wallis=_outcome(*stats.kruskal(*by_group)),
            brown_forsythe=_outcome(*stats.levene(*by_group, center="median")),
        )


def _outcome(statistic: float, pvalue: float) -> Outcome:
    if not np.isfinite([statistic, pvalue]).all():
        return Outcome(None, None)
    return Outcome(float(statistic), float(pvalue))
