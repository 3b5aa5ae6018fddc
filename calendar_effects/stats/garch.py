"""AR(1) with GJR-GARCH(1, 1) and Student's t, where each group has its own mean and scale."""

import numpy as np
from msgspec import Struct
from scipy.special import chdtrc, digamma, gammaln

from calendar_effects.sample.sample import Sample
from calendar_effects.stats.records import BP, PERCENT
from calendar_effects.stats.regression import (
    MOST_CONTROL_GROUPS,
    LeftOutError,
    absorbed_control,
    control_dummies,
    design_matrix,
    group_dummies,
)

FEWEST_ROWS = 500
# With fewer blocks a group is a few runs of days, and one volatile run passes for its own scale.
FEWEST_CYCLES = 10
CORE_NAMES = ("c", "phi", "omega", "alpha", "gamma", "beta", "nu")
# What is estimated before the dummies, with its start and bounds, for a series of variance 1.
# The weights of a rise and of a fall are alpha and alpha + gamma, which makes their limits bounds.
_CORE = {
    "c": (0.0, None, None),
    "phi": (0.0, -1.0, 1.0),
    "omega": (0.02, 1e-8, None),
    "rise": (0.04, 0.0, 2.0),
    "fall": (0.12, 0.0, 2.0),
    "beta": (0.9, 0.0, 1.0),
    "1 / nu": (0.125, 0.002, 0.49),
}
_STARTING_ROWS, _STARTING_DECAY = 75, 0.94
_MOST_STEPS = 500
# In standard errors: the step for the Hessian, and the furthest that a fit may be from the top.
_HESSIAN_STEP, _CONVERGED = 1e-4, 0.02


class GarchParameter(Struct, frozen=True):
    """One parameter of the GARCH model, for returns in percent.

    Attributes
    ----------
    name : str
        c, phi, omega, alpha, gamma, beta or nu; or "b" or "ln s" and the name of a group.
    estimate, standard_error
        Its value, and the sandwich's error.
    """

    name: str
    estimate: float
    standard_error: float | None


class GarchGroup(Struct, frozen=True):
    """One group against the base, which has a shift of 0, a ratio of 1 and no t.

    Attributes
    ----------
    name : str
        The group.
    shift_bp, shift_t
        Its mean minus the base's, and the t of that.
    volatility_ratio, volatility_t
        Its volatility over the base's, and the t of its logarithm.
    """

    name: str
    shift_bp: float
    volatility_ratio: float
    shift_t: float | None = None
    volatility_t: float | None = None


class Garch(Struct, frozen=True):
    """The portfolio as AR(1) with GJR-GARCH(1, 1) and Student's t, with dummies for the groups.

    Attributes
    ----------
    mean_pvalue, volatility_pvalue : float or None
        Of the Wald tests that no group's mean, and no group's volatility, differs from the base's.
        With under ten blocks they are None, as is each t.
    base, groups
        The group that has no dummies, and each group against it.
    parameters : tuple of GarchParameter
        All estimates, those of the controls too.
    log_likelihood : float
        Of the returns in percent, without the first.
    """

    mean_pvalue: float | None
    volatility_pvalue: float | None
    base: str
    groups: tuple[GarchGroup, ...]
    parameters: tuple[GarchParameter, ...]
    log_likelihood: float


def garch_fit(sample: Sample, base: int) -> Garch:
    """Fit the model by maximum likelihood, with a shift and a scale for each group and control."""
    if len(sample.days) < FEWEST_ROWS:
        raise LeftOutError(f"it needs {FEWEST_ROWS} rows")
    if absorbed_control(sample):
        raise LeftOutError(f"it takes controls of at most {MOST_CONTROL_GROUPS} groups")
    groups, controls = group_dummies(sample, base), control_dummies(sample)
    dummies = design_matrix(groups, controls)[:, 1:]
    estimates, covariance, log_likelihood = maximum_likelihood(PERCENT * sample.portfolio, dummies)
    errors = np.sqrt(np.diag(covariance))
    shifts = len(_CORE) + np.arange(len(groups.names))
    scales = shifts + dummies.shape[1]

    is_tested = len(np.unique(sample.cycles)) >= FEWEST_CYCLES

    def wald_pvalue(places: np.ndarray) -> float | None:
        if not is_tested:
            return None
        solved = np.linalg.solve(covariance[np.ix_(places, places)], estimates[places])
        return float(chdtrc(len(places), estimates[places] @ solved))

    t = estimates / np.where(is_tested & (errors > 0), errors, np.nan)
    figures = [BP / PERCENT * estimates[shifts], np.exp(estimates[scales])]
    rows = list(map(GarchGroup, groups.names, *np.array([*figures, t[shifts], t[scales]]).tolist()))
    rows.insert(base, GarchGroup(sample.groups[base], 0.0, 1.0))
    names = list(CORE_NAMES)
    names += [f"{kind} {name}" for kind in ("b", "ln s") for name in groups.names + controls.names]
    return Garch(
        mean_pvalue=wald_pvalue(shifts),
        volatility_pvalue=wald_pvalue(scales),
        base=sample.groups[base],
        groups=tuple(rows),
        parameters=tuple(map(GarchParameter, names, estimates.tolist(), errors.tolist())),
        log_likelihood=log_likelihood,
    )


def maximum_likelihood(
    series: np.ndarray, dummies: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The estimates, their sandwich covariance and the log-likelihood.

    The order is c, phi, omega, alpha, gamma, beta, nu, each dummy's b, and each dummy's ln s.
    """
    unit = series.std()
    if not unit:
        raise LeftOutError("the returns do not vary")
    likelihood = _Likelihood(series / unit, dummies)
    # The search may try values at which the variance overflows, and then steps back.
    with np.errstate(all="ignore"):
        found, covariance = _maximise(likelihood)
    log_likelihood = likelihood.evaluate(found)[0] - (len(series) - 1) * np.log(unit)

    # From what was estimated to what is reported: the series' own unit, gamma, and nu.
    count = dummies.shape[1]
    jacobian = np.diag([unit, 1, unit**2, 1, 1, 1, 1, *[unit] * count, *[1] * count])
    fall, tail = list(_CORE).index("fall"), list(_CORE).index("1 / nu")
    jacobian[fall, fall - 1] = -1
    estimates = jacobian @ found
    estimates[tail], jacobian[tail, tail] = 1 / found[tail], -1 / found[tail] ** 2
    return estimates, jacobian @ covariance @ jacobian.T, float(log_likelihood)


class _Likelihood:
    """The log-likelihood with each row's derivatives.

    The shocks do not depend on the variance, so the variance and its derivatives are linear
    filters of them, and no loop runs in Python.
    """

    def __init__(self, series: np.ndarray, dummies: np.ndarray) -> None:
        self._series, self._dummies = series[1:], np.ascontiguousarray(dummies[1:].T)
        self._regressors = np.vstack([np.ones(len(series) - 1), series[:-1], self._dummies])
        self.size = len(_CORE) + 2 * len(self._dummies)
        places = np.arange(self.size)
        self._of_mean = np.append(places[:2], places[len(_CORE) :][: len(self._dummies)])
        self._of_scale = places[len(_CORE) + len(self._dummies) :]
        first = (self._series - self._series.mean())[:_STARTING_ROWS] ** 2
        self._start = np.average(first, weights=_STARTING_DECAY ** np.arange(len(first)))

    def evaluate(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood, and its derivatives by parameter (row) and observation (column)."""
        from scipy.signal import lfilter

        omega, rise, fall, beta, inverse_nu = values[2 : len(_CORE)]
        nu, log_scale = 1 / inverse_nu, values[self._of_scale] @ self._dummies
        scale = np.exp(log_scale)
        shocks = (self._series - values[self._of_mean] @ self._regressors) / scale
        fell, squares = shocks < 0, shocks**2
        weights = np.where(fell, fall, rise)
        news = np.append(self._start, omega + (weights * squares)[:-1])
        variance = lfilter([1], [1, -beta], news)
        ratio = squares / (variance * (nu - 2))
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.pi * (nu - 2)) / 2
        terms = constant - log_scale - np.log(variance) / 2 - (nu + 1) / 2 * np.log1p(ratio)

        of_shocks = np.zeros((self.size, len(shocks)))
        of_shocks[self._of_mean] = -self._regressors / scale
        of_shocks[self._of_scale] = -self._dummies * shocks
        of_news = of_shocks * (2 * weights * shocks)
        of_news[2:6] = np.ones(len(shocks)), squares * ~fell, squares * fell, variance
        of_variance = lfilter([0, 1], [1, -beta], of_news)
        pull = (nu + 1) / (1 + ratio)
        scores = of_variance * ((pull * ratio - 1) / (2 * variance))
        scores -= of_shocks * (pull * shocks / (variance * (nu - 2)))
        scores[self._of_scale] -= self._dummies
        of_nu = digamma((nu + 1) / 2) - digamma(nu / 2) + (pull * ratio - 1) / (nu - 2)
        scores[len(_CORE) - 1] = -(nu**2) * (of_nu - np.log1p(ratio)) / 2
        return float(terms.sum()), scores


def _maximise(likelihood: _Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """The maximum-likelihood estimates, and their sandwich covariance."""
    from scipy.optimize import Bounds, minimize

    rows = [*_CORE.values(), *[(0.0, None, None)] * (likelihood.size - len(_CORE))]
    start, low, high = np.array(rows, dtype=float).T
    low, high = np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)
    # The search runs in rough standard errors, in which all directions are about equally steep.
    units = 1 / np.linalg.norm(likelihood.evaluate(start)[1], axis=1)

    def loss(steps: np.ndarray) -> tuple[float, np.ndarray]:
        value, scores = likelihood.evaluate(steps * units)
        return -value, -scores.sum(axis=1) * units

    failed = LeftOutError("its fit did not converge")
    if not np.isfinite(units).all():
        raise failed
    bounds = Bounds(low / units, high / units)
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-8}
    optimum = minimize(
        loss, start / units, jac=True, method="SLSQP", bounds=bounds, options=options
    ).x

    slope = loss(optimum)[1]
    hessian = np.array(
        [loss(optimum + step)[1] - slope for step in _HESSIAN_STEP * np.eye(len(optimum))]
    )
    hessian = (hessian + hessian.T) / (2 * _HESSIAN_STEP)
    scores = likelihood.evaluate(optimum * units)[1] * units[:, None]
    if not (np.isfinite(hessian).all() and np.isfinite(scores).all()):
        raise failed
    at_bound = np.minimum(optimum - bounds.lb, bounds.ub - optimum) < _HESSIAN_STEP
    # The likelihood need not be concave across a bound. What is on the bound then counts as known.
    free = np.ones(len(optimum), dtype=bool) if _is_positive_definite(hessian) else ~at_bound
    inner = np.ix_(~at_bound, ~at_bound)
    if not _is_positive_definite(hessian[inner]):
        raise failed
    if slope[~at_bound] @ np.linalg.solve(hessian[inner], slope[~at_bound]) > _CONVERGED**2:
        raise failed
    influence = np.zeros_like(scores)
    influence[free] = np.linalg.solve(hessian[np.ix_(free, free)], scores[free])
    influence *= units[:, None]
    return optimum * units, influence @ influence.T


def _is_positive_definite(hessian: np.ndarray) -> bool:
    return bool(np.linalg.eigvalsh(hessian)[0] > 0)
