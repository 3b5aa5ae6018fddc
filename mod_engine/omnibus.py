"""The verdict: six statistics under one set of relabellings."""

import numpy as np
from numpy.typing import ArrayLike

from mod_engine import permutation
from mod_engine._types import Floats, Labels, Metric, NanPolicy, Progress, Scheme, Seed
from mod_engine.inputs import as_generator, check_count, check_share
from mod_engine.links import link
from mod_engine.mod import asymptotic_results
from mod_engine.ranks import Ranker
from mod_engine.regression import prepare
from mod_engine.relabel import Relabeller
from mod_engine.results import Component, ModResult, OmnibusResult
from mod_engine.scores import Scorer


def omnibus_test(
    x: ArrayLike,
    groups: Labels,
    *,
    covariates: ArrayLike | None = None,
    blocks: Labels | None = None,
    relabel: Scheme = "shuffle",
    quantile: float = 0.5,
    tau: float | None = None,
    metric: Metric = "euclidean",
    n_resamples: int = 9999,
    n_draws: int = 9999,
    alpha: float = 0.05,
    batch: int | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = 0,
    progress: Progress | None = None,
) -> OmnibusResult:
    """Test whether K groups have one distribution, at a level that relabelling guarantees.

    The statistics are MOD, CA-MOD, -sum(T), and Kruskal-Wallis H of each observation's mean
    (``level``), of its mean squared z-score (``volatility``) and of the leading variable
    (``single_asset``). The p-value is the share of labellings whose smallest p-value is at most
    the observed one. Precomputed distances allow the first three only.

    Parameters
    ----------
    covariates : test the residuals of one pooled fit per variable, with an intercept.
    blocks : one label per observation. Group labels move only inside a block.
    relabel : ``"shuffle"`` permutes a block's labels. ``"rotate"`` shifts them round in row
        order, which keeps runs together. ``"free"`` is a shuffle without blocks.
    n_draws : Gaussian draws for the asymptotic MOD that comes with the result.
    alpha : the level of `reject` and of the false-alarm rates.
    progress : called with the number of relabellings just done.

    The other parameters are those of `mod_tests`.
    """
    check_count("n_resamples", n_resamples)
    check_count("n_draws", n_draws)
    check_share("alpha", alpha)
    data, grouping = prepare(x, groups, covariates, metric, pooled=True, nan_policy=nan_policy)
    relabeller = Relabeller(grouping, blocks, relabel)
    scorer = Scorer(link(data, metric, quantile, tau), grouping)
    ranker = None if metric == "precomputed" else Ranker(data)
    generator = as_generator(rng)
    return verdict(
        scorer, ranker, relabeller, generator, n_resamples, n_draws, alpha, batch, progress
    )


def verdict(
    scorer: Scorer,
    ranker: Ranker | None,
    relabeller: Relabeller,
    generator: np.random.Generator,
    n_resamples: int,
    n_draws: int,
    alpha: float = 0.05,
    batch: int | None = None,
    progress: Progress | None = None,
) -> OmnibusResult:
    """`omnibus_test` on links and ranks that are already made."""
    table = permutation.tabulate(
        [scorer.statistics, ranker.statistics] if ranker else [scorer.statistics],
        relabeller,
        n_resamples,
        generator,
        variables=ranker.variables if ranker else 0,
        batch=batch,
        progress=progress,
    )
    mod, ca_mod = asymptotic_results(scorer, n_draws, generator)
    adjusted = permutation.step_down(table)
    components = {
        name: Component(
            float(column[0]),
            permutation.share_at_least(column, column[0]),
            adjusted[name],
            column[1:],
        )
        for name, column in table.items()
    }

    def against(name: str, values: Floats) -> Floats:
        return permutation.count_at_least(table[name], values) / (n_resamples + 1)

    assert mod.scores is not None
    per_variable = ranker.per_variable(relabeller.observed()) if ranker else None
    return OmnibusResult(
        name="Omnibus",
        statistic=min(part.pvalue for part in components.values()),
        pvalue=min(adjusted.values()),
        method="permutation",
        groups=mod.groups,
        sizes=mod.sizes,
        notes=mod.notes,
        components=components,
        observation_pvalues=against("mod", mod.scores**2),
        variable_statistics=per_variable,
        variable_pvalues=None if per_variable is None else against("single_asset", per_variable),
        level=ranker.level if ranker else None,
        volatility=ranker.volatility if ranker else None,
        mod=mod,
        ca_mod=ca_mod,
        false_alarm_rates={
            "mod": _false_alarm_rate(mod, components["mod"], alpha),
            "ca_mod": _false_alarm_rate(ca_mod, components.get("ca_mod"), alpha),
        },
        alpha=alpha,
        n_resamples=n_resamples,
    )


def _false_alarm_rate(rule: ModResult, part: Component | None, alpha: float) -> float | None:
    critical = rule.critical_value(alpha)
    if part is None or critical is None:
        return None
    return float(np.mean(part.null_distribution > critical))
