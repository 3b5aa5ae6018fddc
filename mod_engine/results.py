"""What the tests return."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mod_engine import permutation
from mod_engine.inputs import Floats, Ints, check_share
from mod_engine.scores import gumbel_critical_value
from mod_engine.statistics import known_names

_HYPOTHESES = "H0: all groups have one distribution. H1: some group differs."


@dataclass(frozen=True, eq=False)
class Result:
    """A K-sample test.

    Attributes
    ----------
    name : str
        The test.
    method : str
        How its p-value was found.
    statistic : float or None
        The test's statistic. It is None only where `notes` says why.
    pvalue : float or None
        Its p-value, likewise.
    groups : tuple of Hashable
        The labels.
    sizes : tuple of int
        The number of observations with each label.
    notes : tuple of str
        What was left out, and why.
    """

    name: str
    statistic: float | None
    pvalue: float | None
    method: str
    groups: tuple[Hashable, ...]
    sizes: tuple[int, ...]
    notes: tuple[str, ...]

    def summary(self) -> str:
        """Return the result in words.

        Returns
        -------
        str
            What `print` shows: the hypotheses, the groups, the figures and the notes.
        """
        sizes = ", ".join(f"{g} ({m})" for g, m in zip(self.groups, self.sizes, strict=True))
        lines = [f"{self.name} test ({self.method})", _HYPOTHESES, f"groups: {sizes}"]
        if self.pvalue is not None:
            lines.append(f"statistic = {self.statistic:.4g}, p-value = {self.pvalue:.4g}")
        return "\n".join([*lines, *self._details(), *self.notes])

    def _details(self) -> list[str]:
        return []

    def __str__(self) -> str:
        return self.summary()


@dataclass(frozen=True, eq=False)
class ModResult(Result):
    """MOD or CA-MOD.

    Attributes
    ----------
    scores : ndarray or None
        T for MOD, M for CA-MOD, by observation. Negative is near to its own group.
    tau : float
        The distance up to which two observations are linked.
    link_probabilities : ndarray
        K x K share of linked pairs, in the order of `groups`.
    isolated : ndarray
        The observations linked to none or to all. Their T is 0.
    p0 : float
        The share of all pairs that are linked.
    p12 : float
        The covariance of two links that share an observation.
    positive_definite : bool
        Whether Sigma is, as CA-MOD needs.
    null_distribution : ndarray or None
        The draws behind `pvalue`; None for CA-MOD's Gumbel law.
    """

    scores: Floats | None = field(repr=False)
    tau: float
    link_probabilities: Floats = field(repr=False)
    isolated: Ints = field(repr=False)
    p0: float
    p12: float
    positive_definite: bool
    null_distribution: Floats | None = field(repr=False)

    def critical_value(self, alpha: float = 0.05) -> float | None:
        """Return the value above which the statistic rejects at level `alpha`.

        Parameters
        ----------
        alpha : float, default 0.05
            The level.

        Returns
        -------
        float or None
            The value, or None where the test does not exist.

        Raises
        ------
        SampleError
            If `alpha` is not between 0 and 1.

        Examples
        --------
        >>> from mod_engine import mod_test
        >>> x = np.random.default_rng(0).normal(size=(60, 4))
        >>> result = mod_test(x, [0, 1] * 30)
        >>> result.critical_value(0.01) > result.critical_value(0.05)
        True
        """
        check_share("alpha", alpha)
        if self.statistic is None:
            return None
        if self.null_distribution is None:
            return gumbel_critical_value(alpha, sum(self.sizes))
        return permutation.critical_value(self.null_distribution, alpha)

    def _details(self) -> list[str]:
        return [f"tau = {self.tau:.4g}; {len(self.isolated)} isolated observations"]


@dataclass(frozen=True, eq=False)
class Component:
    """One statistic of the omnibus test.

    Attributes
    ----------
    statistic : float
        Its value for the real labels.
    pvalue : float
        Its p-value alone.
    adjusted_pvalue : float
        Its p-value, allowing for all the statistics.
    null_distribution : ndarray
        Its value for each permutation.
    """

    statistic: float
    pvalue: float
    adjusted_pvalue: float
    null_distribution: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class OmnibusResult(Result):
    """The overall test. Its `statistic` is the smallest p-value among the components.

    What was not computed is None: `mod` and `ca_mod` need a statistic on links,
    `observation_pvalues` needs ``mod``, the fields on variables need ``single_asset``, and an
    actual size needs its own statistic. Precomputed distances have no `level` or `volatility`.

    Attributes
    ----------
    components : dict
        The statistics by name, each with its own and its adjusted p-value.
    observation_pvalues : ndarray or None
        Each observation's T ** 2 against MOD over the permutations.
    variable_statistics : ndarray or None
        Each variable's Kruskal-Wallis H.
    variable_pvalues : ndarray or None
        Each variable's H against the largest of each permutation.
    level : ndarray or None
        The portfolio, which the component of that name ranks.
    volatility : ndarray or None
        Each observation's mean squared z-score, likewise.
    mod : ModResult or None
        The asymptotic MOD on the same links, with the scores and tau.
    ca_mod : ModResult or None
        The asymptotic CA-MOD on the same links.
    false_alarm_rates : dict
        The share of permutations that each of the two rejects at `alpha`.
    group_terms : dict
        For ``mean``, ``many_assets`` and ``few_assets``, a value for each of `groups` under the
        observed labels: its signed Welch t, its term of the sum, its largest term.
    leading_variable : int or None
        The column at which ``few_assets`` peaks.
    alpha : float
        The level of the test.
    n_resamples : int
        The number of permutations.
    """

    pvalue: float
    components: Mapping[str, Component]
    observation_pvalues: Floats | None = field(repr=False)
    variable_statistics: Floats | None = field(repr=False)
    variable_pvalues: Floats | None = field(repr=False)
    level: Floats | None = field(repr=False)
    volatility: Floats | None = field(repr=False)
    mod: ModResult | None = field(repr=False)
    ca_mod: ModResult | None = field(repr=False)
    false_alarm_rates: Mapping[str, float | None]
    alpha: float
    n_resamples: int
    group_terms: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    leading_variable: int | None = None

    @property
    def reject(self) -> bool:
        """Whether the p-value is at most `alpha`."""
        return self.pvalue <= self.alpha

    def joint_pvalue(self, names: Iterable[str]) -> float | None:
        """Return the p-value of the min-p test over some of the components alone.

        Parameters
        ----------
        names : list of str
            Names from `STATISTICS`. Those that are not among `components` are passed over.

        Returns
        -------
        float or None
            What `omnibus_test` gives with only these statistics; None if none was computed.

        Raises
        ------
        SampleError
            If a name is not that of a statistic.

        Examples
        --------
        >>> from mod_engine import omnibus_test
        >>> x = np.random.default_rng(0).normal(size=(60, 4))
        >>> result = omnibus_test(x, [0, 1] * 30, n_resamples=99)
        >>> result.joint_pvalue(["level", "mean"]) == result.components["level"].pvalue
        True
        """
        wanted = known_names(names)
        table = {
            name: np.append(part.statistic, part.null_distribution)
            for name, part in self.components.items()
            if name in wanted
        }
        return permutation.min_p(table) if table else None

    def _details(self) -> list[str]:
        return [f"{'':<13}{'statistic':>10}{'p':>9}{'adjusted':>10}"] + [
            f"{name:<13}{part.statistic:>10.3f}{part.pvalue:>9.4f}{part.adjusted_pvalue:>10.4f}"
            for name, part in self.components.items()
        ]
