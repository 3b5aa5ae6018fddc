"""The table of the verdict's statistics, and how each is set up for a sample."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

from mod_engine._types import Floats, Metric
from mod_engine.cross_section import FewAssets, ManyAssets
from mod_engine.exceptions import NoStatisticError, SampleError
from mod_engine.inputs import check_choice
from mod_engine.links import link
from mod_engine.mean import WeightedMean
from mod_engine.moves import EvenMoves, even_moves
from mod_engine.portfolio import centred, power_of_two_above
from mod_engine.ranks import Ranker, level_and_volatility
from mod_engine.relabel import Batch, Relabeller
from mod_engine.scores import Scorer


class Computation(Protocol):
    """Gives one or more statistics for each labelling of a batch.

    A batch is sized from `width`, the number of columns that it sums by group, and from
    `matrix_free`, which says that it needs neither a matrix product nor a link matrix.
    """

    width: int
    matrix_free: bool

    def statistics(self, batch: Batch) -> dict[str, Floats]: ...


@runtime_checkable
class HasGroupTerms(Protocol):
    """A computation whose statistic is made of one term for each group."""

    def group_terms(self, batch: Batch) -> Floats:
        """Return the terms, labellings x K."""


@dataclass(frozen=True)
class Request:
    """The statistics asked of a sample. What several of them share is made once, on demand."""

    names: tuple[str, ...]
    data: Floats
    portfolio: Floats
    market: Floats
    relabeller: Relabeller
    metric: Metric
    quantile: float
    tau: float | None

    @property
    def observations(self) -> Floats:
        if self.metric == "precomputed":
            raise NoStatisticError("the observations are needed, not precomputed distances")
        return self.data

    @cached_property
    def series(self) -> Floats:
        return level_and_volatility(self.observations, self.market)

    @cached_property
    def scorer(self) -> Scorer:
        links = link(self.data, self.metric, self.quantile, self.tau)
        return Scorer(links, self.relabeller.grouping)

    @cached_property
    def ranker(self) -> Ranker:
        return Ranker(self.observations, self.series, "single_asset" in self.names)

    @cached_property
    def moves(self) -> EvenMoves:
        return even_moves(self.observations, self.portfolio, self.relabeller.strata)


def _scores(request: Request) -> Computation:
    return request.scorer


def _whitened_scores(request: Request) -> Computation:
    if request.scorer.whitener is None:
        raise NoStatisticError("Sigma is not positive definite")
    return request.scorer


def _ranks(request: Request) -> Computation:
    return request.ranker


def _mean(request: Request) -> Computation:
    portfolio = centred(request.market, power_of_two_above(request.observations))
    return WeightedMean(portfolio, request.relabeller.strata)


def _many_assets(request: Request) -> Computation:
    return ManyAssets(request.moves, request.relabeller.blocks)


def _few_assets(request: Request) -> Computation:
    return FewAssets(request.moves)


@dataclass(frozen=True)
class _Statistic:
    set_up: Callable[[Request], Computation]
    needs_time_order: bool = False


_TABLE = {
    "mod": _Statistic(_scores),
    "ca_mod": _Statistic(_whitened_scores),
    "mod_sum": _Statistic(_scores),
    "level": _Statistic(_ranks),
    "volatility": _Statistic(_ranks),
    "single_asset": _Statistic(_ranks),
    "mean": _Statistic(_mean, needs_time_order=True),
    "many_assets": _Statistic(_many_assets, needs_time_order=True),
    "few_assets": _Statistic(_few_assets, needs_time_order=True),
}
STATISTICS = tuple(_TABLE)
DEFAULT_STATISTICS = tuple(name for name, row in _TABLE.items() if not row.needs_time_order)


def known_names(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names once each, in the table's order. A string is one name."""
    if not isinstance(names, Iterable):
        raise SampleError(f"statistics must be a list of names, not {names!r}.")
    listed = [names] if isinstance(names, str) else list(names)
    for name in listed:
        check_choice("A statistic", name, STATISTICS)
    return tuple(name for name in STATISTICS if name in listed)


def chosen_names(statistics: Iterable[str] | None) -> tuple[str, ...]:
    names = DEFAULT_STATISTICS if statistics is None else known_names(statistics)
    if not names:
        raise SampleError(f"statistics is empty. Choose from {', '.join(STATISTICS)}.")
    return names


def set_up(request: Request) -> tuple[dict[str, Computation], tuple[str, ...]]:
    """Return the computation of each statistic that exists, and notes on those that do not."""
    computations: dict[str, Computation] = {}
    reasons: dict[str, str] = {}
    for name in request.names:
        try:
            computations[name] = _TABLE[name].set_up(request)
        except NoStatisticError as error:
            reasons[name] = str(error)

    notes = []
    for reason in dict.fromkeys(reasons.values()):
        absent = [name for name in reasons if reasons[name] == reason]
        notes.append(f"There is no {' or '.join(absent)} statistic: {reason}.")
    if not computations:
        message = " ".join([*notes, "Choose other statistics."])
        raise SampleError(message, code="no_statistic", reasons=reasons)
    return computations, tuple(notes)
