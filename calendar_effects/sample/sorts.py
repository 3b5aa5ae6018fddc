"""Portfolios that are sorted anew each month, and the Fama-MacBeth regressions on the signal."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import astuple, dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from msgspec import Struct, structs

from calendar_effects.common import options
from calendar_effects.common.arguments import Names
from calendar_effects.common.dates import Window
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing, warn_caller
from calendar_effects.common.text import counted
from calendar_effects.data.factors import without_factors
from calendar_effects.data.hindsight import as_known_then
from calendar_effects.data.large import LargePanel
from calendar_effects.data.load import add_index
from calendar_effects.data.monthly import by_month, monthly_returns
from calendar_effects.data.overnight import Part, part_of_day
from calendar_effects.data.panel import Panel, PanelSource
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import MARKET_VALUE
from calendar_effects.readers.read import Source
from calendar_effects.sample.signals import (
    LONGEST_LAG,
    MOST_PORTFOLIOS,
    OwnValues,
    Past,
    PastReturns,
    Signal,
    Size,
    find_signal,
    is_named,
)
from calendar_effects.sample.spec import VALUE, Spec
from calendar_effects.sample.streaming import CorruptSeries, across_runs

HIGH_LOW, SLOPE, INTERCEPT = "High-Low", "Slope", "Intercept"
# Deciles need so many assets in the median month, and otherwise there are quintiles.
_FEWEST_FOR_DECILES, _QUINTILES = 100, 5
_FEWEST_IN_A_PORTFOLIO, _FEWEST_FOR_A_SLOPE = 2, 3


class Sorting(Struct, frozen=True):
    """How the assets were sorted.

    Attributes
    ----------
    signal : str
        What they were sorted on, in words.
    portfolios : tuple of str
        Their names, from the lowest signal up.
    weights : str
        Equal or value.
    months, unsorted : int
        The months that were sorted, and those of the sample period that could not be.
    fewest, median, most : int
        The assets in a portfolio, over all portfolios and months.
    """

    signal: str
    portfolios: tuple[str, ...]
    weights: str
    months: int
    unsorted: int
    fewest: int
    median: int
    most: int

    def coefficient(self, row: str) -> str | None:
        """The slope or the intercept, if the row is one. A portfolio may be named like them."""
        return row if row in (SLOPE, INTERCEPT) and row not in self.portfolios else None


@dataclass(frozen=True)
class Sorted:
    """The `portfolios`, and the series that are `derived` from the sort: High-Low and any slopes.

    For the slopes by lag, `monthly` has each asset's return in each month up to the last. Its final
    `tested` rows are those from the first month that was sorted.
    """

    portfolios: Panel
    derived: pd.DataFrame
    sorting: Sorting
    monthly: np.ndarray | None
    tested: int


@dataclass(frozen=True, kw_only=True, eq=False)
class SortSpec(Spec):
    OPTIONS: ClassVar[tuple[options.Option, ...]] = (
        *options.SORT,
        *options.RETURNS,
        *options.REGRESSORS,
    )

    sort: Source | None = None
    portfolios: int | None = None


def sort(
    panel: Panel | Source,
    signal: Source,
    *,
    portfolios: int | None = None,
    weights: Source | None = None,
    part: Part | None = None,
    read: Names = None,
) -> Panel:
    """Sort the assets into portfolios at each month's end, and hold those through the next month.

    Parameters
    ----------
    panel : Panel, path or DataFrame
        The assets' daily or monthly returns. A large file is read a few years at a time.
    signal : str, path or DataFrame
        "size", "beta", "volatility", "momentum:first=2,last=12", "same-month:first=1,last=20" or
        "other-months:first=1,last=20"; or your own rows of date, asset and value. Text, or no more
        distinct values than portfolios, names the portfolios themselves.
    portfolios : int, optional
        The default is 10 where the median month has 100 assets or more, and otherwise 5.
    weights : str, path or DataFrame, optional
        "equal" (the default), "value" for the panel's market values, or a file of them.
    part : {"overnight", "intraday"}, optional
        Take both the signals and the portfolios from this part of the day.
    read : str or list, optional
        Flags that settle a doubt about a second file, as in "sort:value-column=bm".

    Returns
    -------
    Panel
        The portfolios `P1` (the lowest signal) to `PN`, for any other procedure.

    Raises
    ------
    InputError
        If no month has enough assets with a signal, or ties leave an end portfolio empty.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> list(ce.sort(ce.example(), "momentum", portfolios=3).returns.columns)
    ['P1', 'P2', 'P3']
    """
    spec = SortSpec.of(locals() | {"sort": signal}, "panel", "signal")
    found = sort_assets(spec.source(panel), spec, Window()).portfolios
    warn_caller([note for note in found.notes if note.code == "unsorted_months"])
    return found


def sort_assets(source: PanelSource, spec: SortSpec, span: Window) -> Sorted:
    """Sort the months of a span. The signals look back before it."""
    spec.check_has_files({"sort": not is_named(spec.sort)})
    assets, portfolios = _assets(source), spec.portfolios
    frequency, file = spec.frequency_of(source), spec.second_file("sort", source)
    signal = find_signal(spec.sort, assets, frequency, file, portfolios)
    # Quintiles are pairs of deciles, so the choice between them can wait for the last month.
    count = len(signal.portfolios) or portfolios or MOST_PORTFOLIOS
    start, end = (pd.Period(day, "M") for day in astuple(source.span))
    first = max(start, pd.Period(span.start or start, "M"))
    last = min(end, pd.Period(span.end or end, "M"))
    if first > last:
        raise source.no_returns()
    back = max(signal.months_back, LONGEST_LAG * signal.has_lag_slopes)
    months = pd.period_range(max(start, first - back), last)

    reader, held = _MonthReader(source, spec, assets, signal, months), []
    traded = np.zeros(len(assets), dtype=bool)
    for month, rows in reader:
        if month >= first and len(rows.days):
            earlier = reader.monthly[: months.get_loc(month)]
            values = signal.of(Past(month, earlier, rows.market_values))
            held.append(_Month.held(rows, np.where(traded, values, np.nan), signal, count))
        signal.see(rows.returns, rows.market)
        traded = ~np.isnan(rows.returns).all(axis=0)

    if not (portfolios or signal.portfolios):
        sizes = [month.assets for month in held if month.assets]
        if np.median(sizes or [0]) < _FEWEST_FOR_DECILES:
            held, count = [month.in_pairs() for month in held], _QUINTILES
    return _result(held, signal, count, reader)


def _assets(source: PanelSource) -> list[str]:
    if isinstance(source, LargePanel):
        return source.assets
    assert isinstance(source, Panel)
    withheld = [] if source.withheld is None else source.withheld.columns
    return list(dict.fromkeys([*source.returns.columns, *withheld]))


# --- The rows of one month after another, from a panel in memory or a large file alike.


class _Rows(NamedTuple):
    """One month's rows, by day and asset. The `market_values` are those before its first."""

    days: pd.DatetimeIndex
    returns: np.ndarray
    market: np.ndarray | None
    weights: np.ndarray | None
    market_values: np.ndarray | None


class _MonthReader:
    """Reads a run of years at a time, and keeps what the portfolios' panel needs of each.

    `monthly` has each asset's return in each of the `months`, or no rows if the signal uses none.
    """

    def __init__(
        self, source: PanelSource, spec: Spec, assets: list[str], signal: Signal, months: pd.Index
    ) -> None:
        self.source, self.spec, self.months = source, spec, months
        self.by_size, self.compounds = isinstance(signal, Size), isinstance(signal, PastReturns)
        self.monthly = np.full((len(months) if self.compounds else 0, len(assets)), np.nan)
        self.assets, self.corrupt = pd.Index(assets), CorruptSeries()
        self.days, self.index = pd.DatetimeIndex([]), list[pd.Series]()
        self.notes: list[tuple[Window, Note]] = []

    def __iter__(self) -> Iterator[tuple[pd.Period, _Rows]]:
        window = Window(self.months[0].start_time.date(), self.months[-1].end_time.date())
        with closing(self.source.years(window)) as runs:
            for run, panel in runs:
                yield from self._of_run(run, self._prepared(panel, run))
                del panel  # before the next is read

    def _prepared(self, panel: Panel, run: Window) -> Panel:
        self.corrupt.remember(panel)
        panel = self.corrupt.cut_short(as_known_then(without_factors(panel)))
        if panel.index is None and self.source.unaligned_index is not None:
            panel = add_index(panel, self.source.unaligned_index)
        panel = part_of_day(panel, self.spec.part, run) if self.spec.part else panel
        return by_month(panel) if self.spec.monthly else panel

    def _market_values(self, panel: Panel, run: Window) -> tuple[np.ndarray | None, list[Note]]:
        spec = self.spec
        if self.by_size and not spec.is_weighted:
            if MARKET_VALUE not in panel.fields:
                raise InputError(
                    Message(
                        "A sort by size needs market values, and {source} has none. Give a long"
                        " file with market caps or shares outstanding, or a file of them to"
                        " {--sort}.",
                        source=panel.source,
                    )
                )
            spec = replace(spec, weights=VALUE)
        lagged, notes = spec.lagged_weights(panel, noted=run)
        return None if lagged is None else lagged.to_numpy(), notes * self.spec.is_weighted

    def _of_run(self, run: Window, panel: Panel) -> Iterator[tuple[pd.Period, _Rows]]:
        lagged, notes = self._market_values(panel, run)
        days, returns = panel.returns.index, panel.returns.to_numpy(dtype=float)
        index = None if panel.index is None else panel.index.reindex(days)
        self.days = self.days.union(panel.days)
        self.index += [] if index is None else [index.loc[run.as_slice()]]
        self.notes += [(run, note) for note in (*panel.notes, *notes)]
        places = self.assets.get_indexer(panel.returns.columns)

        def of_all_assets(values: np.ndarray) -> np.ndarray:
            # An asset that was not asked for has the place -1, which is the spare column.
            spread = np.full((len(values), len(self.assets) + 1), np.nan)
            spread[:, places] = values
            return spread[:, :-1]

        if self.compounds:
            own = monthly_returns(panel).loc[run.as_slice()]
            own_months = self.months.get_indexer(own.index.to_period("M"))
            self.monthly[own_months] = of_all_assets(own.to_numpy(dtype=float))
        months = days.to_period("M")
        for month in pd.period_range(run.start, run.end, freq="M"):
            rows = slice(*months.searchsorted([month, month + 1]))
            weights = None if lagged is None else of_all_assets(lagged[rows])
            yield month, _Rows(
                days[rows],
                of_all_assets(returns[rows]),
                None if index is None else index.to_numpy()[rows],
                weights if self.spec.is_weighted else None,
                weights[0] if weights is not None and len(weights) else None,
            )  # fmt: skip

    def panel(self, returns: pd.DataFrame, notes: list[Note]) -> Panel:
        source = self.source
        is_large = isinstance(source, LargePanel)
        own = across_runs(self.notes) if is_large else [note for _, note in self.notes]
        return Panel(
            returns,
            pd.concat(self.index).reindex(returns.index) if self.index else None,
            source=f"The sort of {source.source}",
            name=source.name,
            notes=(*own, *notes),
            reading=structs.replace(source.reading, kind="returns"),
            trading_days=self.days,
            exchange=source.exchange,
            date_order=source.date_order,
            inputs=source.inputs,
            frequency=self.spec.frequency_of(source),
            dividends=source.dividends,
            rate=source.rate,
        )


# --- One month's portfolios and regressions, and then all the months'.


@dataclass(frozen=True)
class _Month:
    """By day and portfolio, the sums of weighted returns and of weights; and by day, the fit."""

    days: pd.DatetimeIndex
    members: np.ndarray
    returns: np.ndarray
    weights: np.ndarray
    fit: np.ndarray

    @classmethod
    def held(cls, rows: _Rows, values: np.ndarray, signal: Signal, count: int) -> "_Month":
        has_value = np.isfinite(values)
        values, returns = values[has_value], rows.returns[:, has_value]
        codes = np.searchsorted(signal.levels, values) if signal.levels else _ranks(values, count)
        belongs = (codes[:, None] == np.arange(count)).astype(float)
        present, returns = (~np.isnan(returns)).astype(float), np.nan_to_num(returns)
        weights = present
        if rows.weights is not None:
            weights = present * np.nan_to_num(rows.weights[:, has_value])
        sums = (weights * returns) @ belongs, weights @ belongs
        return cls(rows.days, belongs.sum(axis=0), *sums, _fit(returns, present, values))

    @property
    def assets(self) -> int:
        return int(self.members.sum())

    def in_pairs(self) -> "_Month":
        sums = (self.members, self.returns, self.weights)
        members, returns, weights = (each[..., ::2] + each[..., 1::2] for each in sums)
        return _Month(self.days, members, returns, weights, self.fit)


def _ranks(values: np.ndarray, count: int) -> np.ndarray:
    """Each value's portfolio. One that is on a breakpoint goes to the higher."""
    if not len(values):
        return values
    # A value reaches a linear quantile just if it reaches the next order statistic up, and whole
    # numbers find that one without rounding.
    places = -(-np.arange(1, count) * (len(values) - 1) // count)
    return np.searchsorted(np.sort(values)[places], values, side="right")


@np.errstate(all="ignore")
def _fit(returns: np.ndarray, present: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row's slope and intercept on the values, among the assets that have a return."""
    centre = values.sum() / len(values)
    x = values - centre
    count = present.sum(axis=1)
    mean_x, mean_y = present @ x / count, returns.sum(axis=1) / count
    squares = present @ x**2 - count * mean_x**2
    varies = (squares > np.finfo(float).eps ** 0.5 * (x @ x)) & (count >= _FEWEST_FOR_A_SLOPE)
    slope = np.where(varies, (returns @ x - count * mean_x * mean_y) / squares, np.nan)
    return np.column_stack([slope, mean_y - slope * (mean_x + centre)])


def _result(held: list[_Month], signal: Signal, count: int, reader: _MonthReader) -> Sorted:
    needed = _FEWEST_IN_A_PORTFOLIO * count
    kept = [month for month in held if month.assets >= needed]
    if not kept:
        raise _too_few(held, signal, count, len(reader.assets))
    tied = next((month for month in kept if not month.members[[0, -1]].all()), None)
    if tied and not signal.portfolios:
        raise InputError(
            Message(
                "In {month:%Y-%m} so many assets tie on {title} that an end portfolio is empty."
                " Give fewer {--portfolios}, or a file that names each asset's portfolio.",
                month=tied.days[0],
                title=signal.title,
            )
        )
    days = kept[0].days.append([month.days for month in kept[1:]])
    names = signal.portfolios or tuple(f"P{k + 1}" for k in range(count))
    weights = np.vstack([month.weights for month in kept])
    means = np.vstack([month.returns for month in kept]) / np.where(weights > 0, weights, np.nan)
    spread = f"{names[-1]} minus {names[0]}" if signal.is_text else HIGH_LOW
    derived = pd.DataFrame({spread: means[:, -1] - means[:, 0]}, days)
    if not signal.is_text:
        derived[[SLOPE, INTERCEPT]] = np.vstack([month.fit for month in kept])

    members = np.concatenate([month.members for month in kept])
    sizes = (int(size) for size in np.quantile(members, [0, 0.5, 1]))
    unsorted = [month.days[0] for month in held if month.assets < needed]
    sorting = Sorting(signal.title, names, reader.spec.weighting, len(kept), len(unsorted), *sizes)
    what = f"Months with under {needed} assets that have a signal, not sorted"
    # The first months lack a history by nature.
    is_hole = bool(unsorted) and unsorted[-1] > days[0]
    about = listing("unsorted_months", what, [f"{day:%Y-%m}" for day in unsorted], warning=is_hole)
    panel = reader.panel(pd.DataFrame(means, days, list(names)), [*signal.notes, *about])
    monthly = reader.monthly if signal.has_lag_slopes else None
    return Sorted(panel, derived, sorting, monthly, int((reader.months.end_time >= days[0]).sum()))


def _too_few(held: list[_Month], signal: Signal, count: int, assets: int) -> InputError:
    needed, most = _FEWEST_IN_A_PORTFOLIO * count, max((m.assets for m in held), default=0)
    cause = f"{count} portfolios need {needed} assets in a month, and "
    if assets < needed or most:
        has = f"the data have {assets:,}" if assets < needed else f"at most {most:,} have a signal"
        can_be_fewer = not signal.portfolios and (most or assets) >= 2 * _FEWEST_IN_A_PORTFOLIO
        way_out = Message(" Give fewer {--portfolios}.") if can_be_fewer else ""
        return InputError(Message.joined(cause, has, ".", way_out))
    if isinstance(signal, Size | OwnValues):
        return InputError(
            f"No asset has {signal.title} dated shortly before a month of its returns."
        )
    return InputError(
        f"The history is too short to sort on {signal.title}, which looks back up to"
        f" {counted(signal.months_back, 'month')}. Give data that begin earlier."
    )
