"""The engine's error and warnings."""


class SampleError(ValueError):
    """The data or the options admit no test."""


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
