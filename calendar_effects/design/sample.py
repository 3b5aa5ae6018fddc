"""One labelled window of a panel: all that the engine is given."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calendar_effects.effects.definition import Relabel

# A model is what is tested: the returns as they are, or their residuals.
RAW, RESIDUALS = "raw", "capm"


def portfolio_of(returns: np.ndarray) -> np.ndarray:
    """Each day's equal-weighted mean over the assets that have a return."""
    with np.errstate(invalid="ignore"):  # a day on which none has one is a gap
        return np.nansum(returns, axis=1) / (~np.isnan(returns)).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Sample:
    """Returns by day and asset, with each day's label and cycle.

    `labels` index `groups`. `covariates` is NaN on the few days that the index lacks. `strata`
    number the days that agree on all that is held fixed, if anything is.
    """

    days: np.ndarray
    assets: tuple[str, ...]
    returns: np.ndarray
    groups: tuple[str, ...]
    labels: np.ndarray
    cycles: np.ndarray
    relabel: Relabel
    covariates: np.ndarray | None
    strata: np.ndarray | None = None

    @property
    def portfolio(self) -> np.ndarray:
        return portfolio_of(self.returns)

    @property
    def pools(self) -> np.ndarray:
        """A number for each set of days among which labels move: one stratum of one cycle."""
        if self.strata is None:
            return self.cycles
        return self.cycles * (self.strata.max() + 1) + self.strata

    def models(self) -> dict[str, "Sample"]:
        """The sample of each model, under its JSON key."""
        models = {RAW: replace(self, covariates=None)}
        if self.covariates is not None:
            models[RESIDUALS] = self.on_days(~np.isnan(self.covariates).any(axis=1))
        return models

    def on_days(self, chosen: np.ndarray) -> "Sample":
        if chosen.all():
            return self
        return replace(self, **{name: array[chosen] for name, array in self._daily().items()})

    def without_groups(self, names: list[str]) -> "Sample":
        kept = [code for code, name in enumerate(self.groups) if name not in names]
        rest = self.on_days(np.isin(self.labels, kept))
        groups = tuple(self.groups[code] for code in kept)
        return replace(rest, groups=groups, labels=np.searchsorted(kept, rest.labels))

    def _daily(self) -> dict[str, Any]:
        """The fields that have a row a day, in the order in which they are hashed."""
        names = ("days", "returns", "labels", "cycles", "covariates", "strata")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.assets, self.groups, self.relabel)).encode())
        for array in (self._daily() | {"days": self.days.view(np.int64)}).values():
            # One byte order and one bit pattern for NaN, so that every machine agrees.
            floats = array.astype("<f8", order="C")
            digest.update(np.nan_to_num(floats, copy=False, nan=-np.inf).data)
        return digest.hexdigest()
