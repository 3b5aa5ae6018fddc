"""The largest problems accepted. Each is checked before its memory is taken."""

MAX_OBSERVATIONS = 60_000
MAX_VARIABLES = 50_000
MAX_VALUES = 100_000_000
MAX_GROUPS = 400
# The cross-section's statistics hold a column for each stratum.
MAX_STRATA = 1_000
MAX_RESAMPLES = 2_000_000
# The rival tests hold several dense n x n matrices.
MAX_RIVAL_OBSERVATIONS = 5_000
