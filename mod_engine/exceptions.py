"""The engine's error and warnings."""

from typing import Any


class SampleError(ValueError):
    """The data or the options admit no test.

    Where the message speaks of observations or variables, `code` and `facts` say the same in
    parts, for a caller that has its own names for them.
    """

    def __init__(self, *args: object, code: str | None = None, **facts: Any) -> None:
        super().__init__(*args)
        self.code, self.facts = code, facts


class NoStatisticError(Exception):
    """One statistic does not exist for the data. The message completes "There is no ...: "."""


class ModWarning(UserWarning):
    """Base class of the engine's warnings."""


class CovarianceWarning(ModWarning):
    """Sigma is not positive definite, so CA-MOD does not exist."""


class DimensionWarning(ModWarning):
    """There are too many variables for the theory of the per-group regression."""


class InterceptWarning(ModWarning):
    """The per-group regression has an intercept, so differences in mean cannot show."""


class TiesWarning(ModWarning):
    """Tied distances were put in a seeded random order."""
