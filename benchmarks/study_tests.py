"""What a study reports beside its verdict, run on a trial. Each function gives p-values by name.

What a study would leave out is absent.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from benchmarks.nulls import Trial
from calendar_effects.common.dates import as_days
from calendar_effects.sample.sample import Control, Sample
from calendar_effects.stats.breaks import change_test, split_test
from calendar_effects.stats.garch import garch_fit
from calendar_effects.stats.records import BP
from calendar_effects.stats.regression import (
    LeftOutError,
    default_base,
    differences_with_limits,
    joint_regression,
)

ALPHA = 0.05
_DRAWS = 199
# In standard deviations. Only a gap that stands clear of the noise can lie beyond the bound.
_PLANTED = 3


def _sample(trial: Trial, days: pd.DatetimeIndex) -> Sample:
    labels = np.unique(trial.labels, return_inverse=True)[1]
    controls = []
    if trial.strata is not None:
        controls.append(Control("strata", _names(trial.strata), trial.strata))
    return Sample(
        days=as_days(days),
        assets=("index",),
        returns=trial.returns,
        groups=_names(labels),
        labels=labels,
        cycles=pd.factorize(trial.cycles)[0],
        relabel=trial.relabel,
        covariates=None,
        strata=trial.strata,
        controls=tuple(controls),
    )


def _names(codes: np.ndarray) -> tuple[str, ...]:
    return tuple(map(str, range(codes.max() + 1)))


def changes(trial: Trial, days: pd.DatetimeIndex, rng: Generator) -> dict[str, float]:
    """The change at any date, and at the middle one."""
    sample, middle, found = _sample(trial, days), days[len(days) // 2].date(), {}
    with suppress(LeftOutError):
        pvalue = change_test(sample, _DRAWS, int(rng.integers(1 << 32))).pvalue
        if pvalue is not None:
            found["change"] = pvalue
    with suppress(LeftOutError):
        pvalue = split_test(sample, middle).pvalue
        if pvalue is not None:
            found["split"] = pvalue
    return found


def regressions(trial: Trial, days: pd.DatetimeIndex, rng: Generator) -> dict[str, float]:
    """The joint F, any pair, the changes, and whether a planted gap lies beyond the bound."""
    sample = _sample(trial, days)
    seed = int(rng.integers(1 << 32))
    joint, pairs = joint_regression(sample, default_base(sample.groups), _DRAWS, seed)
    found = {"joint F": joint.pvalue, "pairs": min(pair.adjusted_pvalue or 0 for pair in pairs)}
    return found | changes(trial, days, rng) | _bound(sample, rng)


def _bound(sample: Sample, rng: Generator) -> dict[str, float]:
    """A miss counts as a rejection."""
    gap = rng.choice([-_PLANTED, _PLANTED]) * sample.portfolio.std()
    planted = replace(sample, returns=sample.returns + gap * (sample.labels == 0)[:, None])
    bounds = [found.bound_bp for found in differences_with_limits(planted, ALPHA) if found.bound_bp]
    return {"beyond the bound": float(BP * abs(gap) <= max(bounds))} if bounds else {}


def garch(trial: Trial, days: pd.DatetimeIndex, rng: Generator) -> dict[str, float | None]:
    sample = _sample(trial, days)
    try:
        fit = garch_fit(sample, default_base(sample.groups))
    except LeftOutError:
        return {}
    return {"GARCH mean": fit.mean_pvalue, "GARCH volatility": fit.volatility_pvalue}
