"""The moments and the diagnostics with which a thesis describes its returns."""

import warnings
from inspect import signature

import numpy as np
from msgspec import Struct

from calendar_effects.design.sample import Sample
from calendar_effects.inference.group_statistics import BP
from calendar_effects.inference.left_out import LeftOutError
from calendar_effects.inference.records import Outcome

LAGS = 10
FEWEST_ROWS = 36


class Moments(Struct, frozen=True):
    """The distribution of the portfolio's returns on some rows.

    Attributes
    ----------
    name, days : the group, or "All", and its number of rows.
    mean_bp, volatility_bp, lowest_bp, highest_bp : the mean, the standard deviation and the ends.
    skewness, excess_kurtosis : without a correction for small samples. A normal law has 0 for both.
    jarque_bera : the test that the returns are normal.
    """

    name: str
    days: int
    mean_bp: float
    volatility_bp: float
    lowest_bp: float
    highest_bp: float
    skewness: float | None
    excess_kurtosis: float | None
    jarque_bera: Outcome


class Diagnostic(Outcome, frozen=True):
    """A test of the portfolio's whole series.

    Attributes
    ----------
    lags : the number of lags that it uses.
    """

    lags: int


class Diagnostics(Struct, frozen=True):
    """The portfolio's moments, and the usual tests of a time series.

    Attributes
    ----------
    moments : for each group, and last for all rows.
    adf : the augmented Dickey-Fuller test of a unit root, with a constant and lags chosen by AIC.
    ljung_box : the test that the returns have no autocorrelation.
    arch_lm : Engle's test that the squares of their deviations from the mean have none.
    """

    moments: tuple[Moments, ...]
    adf: Diagnostic
    ljung_box: Diagnostic
    arch_lm: Diagnostic


def diagnostics(sample: Sample) -> Diagnostics:
    """Describe the portfolio by group, and test its series."""
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.tsa.stattools import adfuller

    series = BP * sample.portfolio
    if len(series) < FEWEST_ROWS or np.ptp(series) == 0:
        raise LeftOutError(f"it needs {FEWEST_ROWS} rows with returns that vary")
    parts = [(name, series[sample.labels == code]) for code, name in enumerate(sample.groups)]
    # statsmodels 0.14 has tuples alone, and from 0.16 they must be asked for.
    as_tuple = {"result_object": False} if "result_object" in signature(adfuller).parameters else {}
    # A group without variance gives no finite figure, which the result reports as absent.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        for category in (RuntimeWarning, UserWarning):
            warnings.simplefilter("ignore", category)
        moments = tuple(_moments(name, values) for name, values in [*parts, ("All", series)])
        adf, adf_pvalue, adf_lags, *_ = adfuller(series, **as_tuple)
        ljung_box, ljung_box_pvalue = acorr_ljungbox(series, [LAGS]).iloc[0]
        arch_lm, arch_lm_pvalue, *_ = het_arch(series - series.mean(), LAGS, **as_tuple)
    return Diagnostics(
        moments,
        adf=Diagnostic(float(adf), float(adf_pvalue), int(adf_lags)),
        ljung_box=Diagnostic(float(ljung_box), float(ljung_box_pvalue), LAGS),
        arch_lm=Diagnostic(float(arch_lm), float(arch_lm_pvalue), LAGS),
    )


def _moments(name: str, values: np.ndarray) -> Moments:
    from scipy import stats

    return Moments(
        name=name,
        days=len(values),
        mean_bp=float(values.mean()),
        volatility_bp=float(values.std(ddof=1)),
        lowest_bp=float(values.min()),
        highest_bp=float(values.max()),
        skewness=float(stats.skew(values)),
        excess_kurtosis=float(stats.kurtosis(values)),
        jarque_bera=Outcome(*map(float, stats.jarque_bera(values))),
    )
