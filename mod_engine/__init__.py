"""K-sample tests for multivariate data: MOD, CA-MOD and a permutation verdict built on them."""

from mod_engine.exceptions import (
    CovarianceWarning,
    DimensionWarning,
    InterceptWarning,
    ModWarning,
    SampleError,
    TiesWarning,
)
from mod_engine.mod import ca_mod_test, mod_test, mod_tests
from mod_engine.omnibus import omnibus_test
from mod_engine.regression import group_residuals, pooled_residuals
from mod_engine.relabel import random_labels
from mod_engine.results import Component, ModResult, OmnibusResult, Result

__all__ = [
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
    "group_residuals",
    "mod_test",
    "mod_tests",
    "omnibus_test",
    "pooled_residuals",
    "random_labels",
]
