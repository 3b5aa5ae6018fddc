"""What the rival tests share: their arguments, their distances and their result."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mod_engine import permutation
from mod_engine.inputs import (
    MAX_RIVAL_OBSERVATIONS,
    Floats,
    Ints,
    Labels,
    Method,
    Metric,
    SampleError,
    Seed,
    TiesWarning,
    as_generator,
    check_choice,
    check_count,
    check_share,
)
from mod_engine.links import measure, pair_by_pair
from mod_engine.permutation import Batch, Permuter
from mod_engine.residuals import prepare
from mod_engine.results import Result

_TIES = "Some distances are tied, so the graph is not unique. A seeded shuffle chose one."
_EDGES_PER_BATCH = 1 << 22


@dataclass(frozen=True, eq=False)
class RivalResult(Result):
    """What a rival test gave.

    Attributes
    ----------
    details : dict
        The test's own intermediate figures: counts, moments, pairs, clusters.
    null_distribution : ndarray or None
        The statistics of the permutations, or None for the asymptotic method.
    degrees_of_freedom : int or None
        Of its chi-square law, or None if its law is normal.
    rejects_low : bool
        Whether a low statistic is the evidence.
    """

    statistic: float
    pvalue: float
    details: Mapping[str, Any] = field(repr=False)
    null_distribution: Floats | None = field(repr=False)
    degrees_of_freedom: int | None
    rejects_low: bool

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the value beyond which the statistic rejects: below it if `rejects_low`.

        Parameters
        ----------
        alpha : float, default 0.05
            The level.

        Returns
        -------
        float
            The value, from the permutations or from the asymptotic law.

        Raises
        ------
        SampleError
            If `alpha` is not between 0 and 1.

        Examples
        --------
        >>> from mod_engine.rivals import glp_test
        >>> x = np.random.default_rng(0).normal(size=(60, 4))
        >>> result = glp_test(x, [0, 1] * 30)
        >>> result.critical_value(0.01) > result.critical_value(0.05)
        True
        """
        from scipy.special import chdtri, ndtri

        check_share("alpha", alpha)
        sign = -1 if self.rejects_low else 1
        if self.null_distribution is not None:
            return sign * permutation.critical_value(sign * self.null_distribution, alpha)
        freedom = self.degrees_of_freedom
        return float(chdtri(freedom, alpha) if freedom else -sign * ndtri(alpha))


class Problem:
    """One call's checked data and options."""

    def __init__(
        self,
        x: ArrayLike,
        groups: Labels,
        covariates: ArrayLike | None,
        metric: Metric,
        method: Method,
        n_resamples: int,
        rng: Seed,
    ) -> None:
        check_choice("method", method, ("asymptotic", "permutation"))
        check_count("n_resamples", n_resamples)
        self.x, self.grouping = prepare(
            x, groups, covariates, metric, pooled=method == "permutation"
        )
        if len(self.x) > MAX_RIVAL_OBSERVATIONS:
            raise SampleError(
                f"There are {len(self.x):,} observations; the limit for the rival tests is "
                f"{MAX_RIVAL_OBSERVATIONS:,}. Test a part at a time."
            )
        self.metric, self.method, self.n_resamples = metric, method, n_resamples
        self.rng = as_generator(rng)
        self.notes: tuple[str, ...] = ()

    def pairs(self) -> tuple[Ints, Ints, Floats]:
        """Return every pair and its distance, shortest first, with ties in random order."""
        source = measure if self.metric == "precomputed" else pair_by_pair
        matrix = source(self.x, self.metric).matrix()
        shuffled = self.rng.permutation(len(matrix))
        first, second = (shuffled[side] for side in np.triu_indices(len(matrix), 1))
        lengths = matrix[first, second]
        order = np.argsort(lengths)
        tied = np.diff(lengths[order]) == 0
        if tied.all():
            raise SampleError(
                "All distances are equal, so no test exists. Check that the data vary."
            )
        if tied.any():
            order = np.lexsort((self.rng.random(len(lengths)), lengths))
            self.notes = (_TIES,)
            warnings.warn(_TIES, TiesWarning, stacklevel=3)
        return first[order], second[order], lengths[order]

    def relabelled(
        self, statistics: Callable[[Ints], dict[str, Floats]], width: int
    ) -> dict[str, Floats]:
        """Tabulate statistics of group codes (labellings x n), the observed labelling first."""

        def of_batch(batch: Batch) -> dict[str, Floats]:
            return statistics(batch.codes.astype(np.intp))

        if self.method == "asymptotic":
            return statistics(self.grouping.codes[None, :])
        permuter = Permuter(self.grouping, None, "free")
        batch = max(1, _EDGES_PER_BATCH // width)
        # GLP draws from a generator of its own, so its batches must keep their order.
        return permutation.tabulate(
            [of_batch], permuter, self.n_resamples, self.rng, batch=batch, threaded=False
        )

    def result(
        self,
        name: str,
        column: Floats,
        details: Mapping[str, Any],
        freedom: int | None,
        rejects_low: bool = False,
    ) -> RivalResult:
        """The null law is chi-square with `freedom` degrees, or else standard normal."""
        from scipy.special import chdtrc, ndtr

        upward = -column if rejects_low else column
        if self.method == "permutation":
            pvalue = permutation.share_at_least(upward, upward[0])
        else:
            pvalue = float(chdtrc(freedom, upward[0]) if freedom else ndtr(-upward[0]))
        return RivalResult(
            name=name,
            statistic=float(column[0]),
            pvalue=pvalue,
            method=self.method,
            groups=self.grouping.labels,
            sizes=tuple(self.grouping.sizes.tolist()),
            notes=self.notes,
            details=details,
            null_distribution=column[1:] if self.method == "permutation" else None,
            degrees_of_freedom=freedom,
            rejects_low=rejects_low,
        )
