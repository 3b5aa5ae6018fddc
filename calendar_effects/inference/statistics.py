"""The table of the verdict's statistics. One that the engine gains needs a row here."""

from typing import NamedTuple


class Statistic(NamedTuple):
    """One of the verdict's statistics.

    Attributes
    ----------
    key : its name in the engine and in the JSON.
    question : the question that it answers, if it answers one.
    meaning : what makes it large.
    finding : what a sentence says is higher or lower, if it has a finding of its own.
    """

    key: str
    question: str | None
    title: str
    meaning: str
    finding: str | None = None


# fmt: off
_ROWS = (
    Statistic("mod", None, "MOD", "a day unusually near to, or far from, its own group"),
    Statistic("ca_mod", None, "CA-MOD", "the same, adjusted for covariance"),
    Statistic("mod_sum", None, "Sum of scores", "a small difference spread over all days"),
    Statistic("level", None, "Level", "higher or lower returns", "returns"),
    Statistic("volatility", "volatility", "Volatility", "calmer or wilder days", "volatility"),
    Statistic("single_asset", None, "Single asset", "an effect in a few assets", "single assets"),
)
# fmt: on
STATISTICS = {row.key: row for row in _ROWS}
