"""K-sample tests for multivariate data: MOD, CA-MOD and a permutation test built on them."""

from mod_engine.compiled import expect_relabellings, would_gain_from_numba
from mod_engine.inputs import (
    CovarianceWarning,
    DimensionWarning,
    InterceptWarning,
    ModWarning,
    SampleError,
    TiesWarning,
)
from mod_engine.mod import ca_mod_test, mod_test, mod_tests
from mod_engine.omnibus import mean_tests, omnibus_test
from mod_engine.permutation import random_labels, relabellings
from mod_engine.residuals import group_residuals, own_moves, pooled_residuals
from mod_engine.results import Component, ModResult, OmnibusResult, Result
from mod_engine.statistics import (
    DEFAULT_STATISTICS,
    STATISTICS,
    held_out_spread,
    volatility_weights,
)

__all__ = [
    "DEFAULT_STATISTICS",
    "STATISTICS",
    "Component",
    "CovarianceWarning",
    "DimensionWarning",
    "InterceptWarning",
    "ModResult",
    "ModWarning",
    "OmnibusResult",
    "Result",
    "SampleError",
    "TiesWarning",
    "ca_mod_test",
    "expect_relabellings",
    "group_residuals",
    "held_out_spread",
    "mean_tests",
    "mod_test",
    "mod_tests",
    "omnibus_test",
    "own_moves",
    "pooled_residuals",
    "random_labels",
    "relabellings",
    "volatility_weights",
    "would_gain_from_numba",
]
