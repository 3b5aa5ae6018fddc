"""The settings that every test of a window shares."""

import math
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Any

import msgspec

from calendar_effects.errors import InputError
from calendar_effects.notes import Note
from mod_engine.limits import MAX_RESAMPLES

# Each statistic's most extreme relabelling ties for the smallest p-value, so the verdict's can
# be as much as this many times 1 / (relabellings + 1) however strong the effect.
STATISTICS = 6


class Settings(msgspec.Struct, frozen=True):
    permutations: int = 9999
    seed: int = 0
    alpha: float = 0.05
    quantile: float = 0.5
    metric: str = "euclidean"
    missing: str = "drop"
    drop_after_holiday: bool = False

    def __post_init__(self) -> None:
        check_whole("--permutations", self.permutations, 1, MAX_RESAMPLES)
        check_whole("--seed", self.seed, 0, 2**63 - 1)
        for flag, share in (("--alpha", self.alpha), ("--quantile", self.quantile)):
            if not isinstance(share, Real) or not 0 < share < 1:
                raise InputError(f"{flag} must lie strictly between 0 and 1, not {share!r}.")
        if self.missing not in ("drop", "keep"):
            raise InputError(f"--missing must be drop or keep, not {self.missing!r}.")
        if not isinstance(self.metric, str) or self.metric == "precomputed":
            raise InputError("--metric takes the name of a SciPy metric, such as cityblock.")

    def resolution_notes(self) -> list[Note]:
        needed = math.ceil(STATISTICS / self.alpha)
        if self.permutations + 1 >= needed:
            return []
        message = (
            f"With {self.permutations} relabellings the verdict may be unable to reject at "
            f"{self.alpha:g}. Give --permutations {needed} or more."
        )
        return [Note("few_permutations", message, warning=True)]

    def engine_options(self) -> dict[str, Any]:
        return {
            "quantile": self.quantile,
            "metric": self.metric,
            "nan_policy": "omit" if self.missing == "keep" else "raise",
            "rng": self.seed,
        }

    def arguments(self, defaults: "Settings | None" = None) -> list[str]:
        """The flags that differ from the defaults, and always the seed."""
        words = []
        for name, value in msgspec.structs.asdict(self).items():
            if name == "seed" or value != getattr(defaults or Settings(), name):
                words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
        return words


def check_whole(flag: str, value: object, lowest: int, highest: int) -> None:
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(
            f"{flag} must be a whole number from {lowest} to {highest:,}, not {value!r}."
        )


def as_list(values: Any) -> list[Any]:
    """None, one value or several, as a list."""
    if values is None:
        return []
    if hasattr(values, "__array__") and not hasattr(values, "iloc"):
        values = values.tolist()
    return list(values) if isinstance(values, list | tuple | set | range | Iterator) else [values]
