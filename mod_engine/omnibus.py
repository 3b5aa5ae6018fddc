"""The overall test: several statistics under one set of permutations."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from mod_engine import permutation
from mod_engine.inputs import (
    Floats,
    Labels,
    Metric,
    NanPolicy,
    NoStatisticError,
    Progress,
    SampleError,
    Scheme,
    Seed,
    as_generator,
    check_count,
    check_share,
)
from mod_engine.mod import asymptotic_results
from mod_engine.permutation import Permuter
from mod_engine.residuals import (
    as_portfolio,
    centred,
    pooled_residuals,
    power_of_two_above,
    prepare,
)
from mod_engine.results import Component, ModResult, OmnibusResult
from mod_engine.scores import Scorer
from mod_engine.statistics import (
    FewAssets,
    ManyAssets,
    Ranker,
    SharedInputs,
    WeightedMean,
    chosen_names,
    set_up,
)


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
    statistics: Iterable[str] | None = None,
    strata: Labels | None = None,
    portfolio: ArrayLike | None = None,
    market: ArrayLike | None = None,
    extend: Callable[[dict[str, Component]], int | None] | None = None,
) -> OmnibusResult:
    """Test whether K groups have one distribution, at a level that permutation guarantees.

    The p-value is the share of labellings whose smallest p-value, over the statistics, is at most
    the observed one. The default statistics are MOD, CA-MOD, -sum(T), and Kruskal-Wallis H of
    the portfolio (``level``), of each observation's mean squared z-score (``volatility``) and of
    the leading variable (``single_asset``). Precomputed distances allow the first three only.

    Three more take the rows to be in time order. ``mean`` is Welch's test of the portfolio, with
    less weight on volatile periods. ``many_assets`` and ``few_assets`` test the variables'
    residuals on the portfolio.

    Parameters
    ----------
    x : array_like
        Observations x variables.
    groups : array_like
        One hashable label per observation.
    covariates : array_like, optional
        Test the residuals of one pooled fit per variable, with an intercept.
    blocks : array_like, optional
        One label per observation. Group labels move only inside a block.
    relabel : {"shuffle", "rotate"}, default "shuffle"
        ``"shuffle"`` permutes a block's labels. ``"rotate"`` shifts them round in row order, which
        keeps runs together. ``"free"`` is a shuffle without blocks.
    n_draws : int, default 9999
        Gaussian draws for the asymptotic MOD that comes with the result.
    alpha : float, default 0.05
        The level of `reject` and of the actual sizes.
    progress : callable, optional
        Called with the number of permutations just done.
    statistics : list of str, optional
        Names from `STATISTICS`; by default `DEFAULT_STATISTICS`. Only these are computed, and the
        choice does not change the permutations.
    strata : array_like, optional
        One label per observation, for what is held fixed. Group labels move only inside a block and
        a stratum.
    portfolio : array_like, optional
        One value per observation, in the unit of `x`, such as a value-weighted mean. It gets the
        same fit on `covariates` as the variables. The default is the equal-weighted portfolio: each
        row's mean over what is present, after that fit.
    market : array_like, optional
        The series that ``mean`` and ``level`` test in the portfolio's place, such as the mean of
        more variables than `x` has. It is given like `portfolio`.
    quantile : float, default 0.5
        Link the pairs up to this quantile of all distances.
    tau : float, optional
        Link the pairs up to this distance instead.
    metric : str or callable, default "euclidean"
        A name from `scipy.spatial.distance`, a callable or ``"precomputed"``.
    n_resamples : int, default 9999
        The number of permutations.
    batch : int, optional
        Permutations per product. It changes memory and speed, never the result.
    nan_policy : str, default "raise"
        ``"omit"`` measures each distance on the variables that both rows have.
    rng : int or Generator, default 0
        A seed or a `numpy.random.Generator`.
    extend : callable, optional
        Given the components so far, it returns a larger total of permutations, or None to stop.
        The result is the one that this total would have given from the start.

    Returns
    -------
    OmnibusResult
        A statistic that does not exist for the data is absent from its `components`, and its
        `notes` say why.

    Raises
    ------
    SampleError
        If the data or the options admit no test. Its `code` is ``"no_statistic"`` where none of
        the statistics exists, and ``"fixed_by_blocks"`` or ``"fixed_by_strata"`` where no label
        can move.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 6))
    >>> day, week = np.arange(200) % 5, np.arange(200) // 5
    >>> x[day == 0, 2] += 2
    >>> result = omnibus_test(x, day, blocks=week, statistics=["few_assets"], n_resamples=999)
    >>> result.pvalue, result.leading_variable
    (0.001, 2)
    """
    check_count("n_resamples", n_resamples)
    check_count("n_draws", n_draws)
    check_share("alpha", alpha)
    check_share("quantile", quantile)
    names = chosen_names(statistics)
    data, grouping = prepare(x, groups, covariates, metric, pooled=True, nan_policy=nan_policy)

    def as_tested(series: ArrayLike | None) -> Floats:
        if series is not None and metric == "precomputed":
            raise SampleError("A portfolio needs the observations, not precomputed distances.")
        values = as_portfolio(series, data)
        if series is None or covariates is None:
            return values
        return pooled_residuals(values, covariates)[:, 0]

    tested_portfolio = as_tested(portfolio)
    tested_market = tested_portfolio if market is None else as_tested(market)
    permuter = Permuter(grouping, blocks, relabel, strata)
    generator = as_generator(rng)
    inputs = SharedInputs(
        names, data, tested_portfolio, tested_market, permuter, metric, quantile, tau
    )
    computations, notes = set_up(inputs)

    distinct = list(dict.fromkeys(computations.values()))
    scorer = next((each for each in distinct if isinstance(each, Scorer)), None)

    def drawn(count: int) -> dict[str, Floats]:
        table = permutation.tabulate(
            [computation.statistics for computation in distinct],
            permuter,
            count,
            generator,
            variables=max(computation.width for computation in distinct),
            matrix_free=all(computation.matrix_free for computation in distinct),
            batch=batch,
            progress=progress,
            kernels=scorer.kernels_for(count) if scorer else None,
        )
        return {name: table[name] for name in computations}

    table = drawn(n_resamples)
    components = _components(table)
    while extend and (total := extend(components) or 0) > n_resamples:
        more, n_resamples = drawn(total - n_resamples), total
        table = {name: np.append(column, more[name][1:]) for name, column in table.items()}
        components = _components(table)

    def against(name: str, values: Floats | None) -> Floats | None:
        if values is None or name not in table:
            return None
        return permutation.count_at_least(table[name], values) / (n_resamples + 1)

    observed = permuter.observed()
    mod = ca_mod = squared_scores = per_variable = leading_variable = None
    if scorer:
        mod, ca_mod = asymptotic_results(scorer, n_draws, generator)
        assert mod.scores is not None
        squared_scores = mod.scores**2
        notes = mod.notes + notes
    ranker, few_assets = computations.get("single_asset"), computations.get("few_assets")
    if isinstance(ranker, Ranker):
        per_variable = ranker.per_variable(observed)
    if isinstance(few_assets, FewAssets):
        leading_variable = few_assets.leading_variable(observed)
    level, volatility = (None, None) if metric == "precomputed" else inputs.series

    return OmnibusResult(
        name="Omnibus",
        statistic=min(part.pvalue for part in components.values()),
        pvalue=min(part.adjusted_pvalue for part in components.values()),
        method="permutation",
        groups=grouping.labels,
        sizes=tuple(grouping.sizes.tolist()),
        notes=notes,
        components=components,
        observation_pvalues=against("mod", squared_scores),
        variable_statistics=per_variable,
        variable_pvalues=against("single_asset", per_variable),
        level=level,
        volatility=volatility,
        mod=mod,
        ca_mod=ca_mod,
        false_alarm_rates={
            "mod": _false_alarm_rate(mod, components.get("mod"), alpha),
            "ca_mod": _false_alarm_rate(ca_mod, components.get("ca_mod"), alpha),
        },
        alpha=alpha,
        n_resamples=n_resamples,
        group_terms={
            name: computation.group_terms(observed)[0]
            for name, computation in computations.items()
            if isinstance(computation, WeightedMean | ManyAssets | FewAssets)
        },
        leading_variable=leading_variable,
    )


def mean_tests(
    x: ArrayLike,
    groups: Labels,
    *,
    blocks: Labels | None = None,
    relabel: Scheme = "shuffle",
    strata: Labels | None = None,
    n_resamples: int = 9999,
    alpha: float = 0.05,
    rng: Seed = 0,
) -> list[OmnibusResult]:
    """Test the mean of each variable by itself. They share their permutations, which is quick.

    Parameters
    ----------
    x : array_like
        Observations x variables, without missing values.
    groups, blocks, relabel, strata : optional
        The labels, and how they move, as in `omnibus_test`.
    n_resamples, alpha, rng : optional
        Likewise.

    Returns
    -------
    list of OmnibusResult
        For each variable, the p-value that `omnibus_test` gives it with ``statistics=["mean"]``.

    Raises
    ------
    SampleError
        If a variable is constant, or no label can move.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 2))
    >>> day, week = np.arange(200) % 5, np.arange(200) // 5
    >>> x[day == 0, 1] += 2
    >>> [result.reject for result in mean_tests(x, day, blocks=week, n_resamples=999)]
    [False, True]
    """
    check_share("alpha", alpha)
    data, grouping = prepare(x, groups, None, "euclidean", pooled=True, nan_policy="raise")
    permuter = Permuter(grouping, blocks, relabel, strata)
    columns = [centred(column, power_of_two_above(column)) for column in data.T]
    try:
        mean = WeightedMean(np.column_stack(columns), permuter.strata)
    except NoStatisticError as error:
        raise SampleError("A variable is constant.", code="no_statistic") from error
    table = permutation.tabulate(
        [lambda batch: {str(k): row for k, row in enumerate(mean.of_each(batch))}],
        permuter,
        n_resamples,
        as_generator(rng),
        variables=mean.width,
        matrix_free=mean.matrix_free,
    )
    observed = mean.welch_t(permuter.observed())[:, 0].T
    tests = [_components({"mean": column}) for column in table.values()]
    return [
        OmnibusResult(
            name="Omnibus",
            statistic=components["mean"].pvalue,
            pvalue=components["mean"].adjusted_pvalue,
            method="permutation",
            groups=grouping.labels,
            sizes=tuple(grouping.sizes.tolist()),
            notes=(),
            components=components,
            observation_pvalues=None,
            variable_statistics=None,
            variable_pvalues=None,
            level=None,
            volatility=None,
            mod=None,
            ca_mod=None,
            false_alarm_rates={},
            alpha=alpha,
            n_resamples=n_resamples,
            group_terms={"mean": terms},
        )
        for components, terms in zip(tests, observed, strict=True)
    ]


def _components(table: dict[str, Floats]) -> dict[str, Component]:
    adjusted = permutation.step_down(table)
    return {
        name: Component(
            float(column[0]),
            permutation.share_at_least(column, column[0]),
            adjusted[name],
            column[1:],
        )
        for name, column in table.items()
    }


def _false_alarm_rate(rule: ModResult | None, part: Component | None, alpha: float) -> float | None:
    critical = rule.critical_value(alpha) if rule else None
    if part is None or critical is None:
        return None
    return float(np.mean(part.null_distribution > critical))
