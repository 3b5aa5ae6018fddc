"""One labelled period of a panel, which is all that the engine is given, and its segments."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from calendar_effects.common.dates import Days, Frequency, rows_a_year
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.common.text import examples
from calendar_effects.data.padding import trades_every_day
from calendar_effects.data.panel import Panel, moves_across_gaps
from calendar_effects.data.segments import read_segments
from calendar_effects.effects.definition import Relabel
from calendar_effects.errors import InputError
from calendar_effects.sample.spec import Spec

# A model is what is tested: the returns as they are, or their residuals.
RAW, RESIDUALS = "raw", "capm"
# The fields that have a row a day, in the order in which they are hashed.
_DAILY = (
    "days",
    "returns",
    "labels",
    "cycles",
    "covariates",
    "strata",
    "weights",
    "market",
    "market_assets",
)
USUAL_YIELD = 3.0
FIFTHS = ("Lowest fifth", "2nd fifth", "3rd fifth", "4th fifth", "Highest fifth")


# --- The dividends that a sample's returns lack, and which a finding must therefore outlast.


class MissingDividends(NamedTuple):
    """Their yield in `percent` a year, and whether the returns are `known` to lack them."""

    percent: float
    known: bool


def may_show_ex_dates(panel: Panel, part: str | None) -> bool:
    """Whether a price's fall on its ex-dividend dates could be in the returns."""
    if part == "intraday" or trades_every_day(panel.days):
        return False
    return panel.dividends != "included" and _yield(panel) > 0


def missing_dividends(panel: Panel, part: str | None, is_single: bool) -> MissingDividends | None:
    """What to allow for. Of the data that do not say, one series of prices is mostly an index."""
    known = panel.dividends == "excluded"
    if may_show_ex_dates(panel, part) and (known or (is_single and panel.reading.kind == "prices")):
        return MissingDividends(_yield(panel), known)
    return None


def _yield(panel: Panel) -> float:
    stated = panel.reading.stated.get("dividends", "")
    return float(stated) if stated[:1].isdigit() else USUAL_YIELD


# --- One labelled sample period of a panel: all that the engine is given.


def row_means(returns: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Each day's mean over the assets that have a return and, if there are `weights`, a weight."""
    with np.errstate(invalid="ignore"):  # a day on which none has one is a gap
        if weights is None:
            return np.nansum(returns, axis=1) / (~np.isnan(returns)).sum(axis=1)
        held = np.where(np.isnan(returns), np.nan, weights)
        return np.nansum(returns * held, axis=1) / np.nansum(held, axis=1)


class Control(NamedTuple):
    """An effect that is controlled for. `codes` index its `groups`, and -1 is no label."""

    name: str
    groups: tuple[str, ...]
    codes: np.ndarray

    def on_days(self, chosen: np.ndarray) -> "Control":
        return self._replace(codes=self.codes[chosen])


@dataclass(frozen=True, eq=False)
class Sample:
    """Returns by day and asset, with each day's label and block.

    `labels` index `groups`. `covariates` is NaN on the few days that the index lacks. `strata`
    number the days that agree on all the `controls`, where there are any and labels move. `weights`
    are lagged market values, NaN where there is none. With `log`, the returns are log returns.
    `dividends` are those that the returns lack. Where the portfolio has assets that `returns` has
    not, it is the `market`, and `market_assets` counts what it holds each day. `skipped` are
    the days that the caller left out.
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
    controls: tuple[Control, ...] = ()
    frequency: Frequency = Frequency.DAILY
    weights: np.ndarray | None = None
    log: bool = False
    dividends: MissingDividends | None = None
    market: np.ndarray | None = None
    market_assets: np.ndarray | None = None
    skipped: np.ndarray | None = None

    @cached_property
    def portfolio(self) -> np.ndarray:
        return self.portfolio_of(slice(None)) if self.market is None else self.market

    @property
    def stated_portfolio(self) -> np.ndarray | None:
        """That of the `returns` for the engine, which by default takes the rows' means."""
        return self.portfolio_of(slice(None)) if self.log or self.weights is not None else None

    def portfolio_of(self, columns: np.ndarray | slice) -> np.ndarray:
        """The return of a portfolio of some of the assets."""
        returns = self.returns[:, columns]
        weights = None if self.weights is None else self.weights[:, columns]
        if self.log:
            # Simple returns add up over assets, and log returns do not.
            return np.log1p(row_means(np.expm1(returns), weights))
        return row_means(returns, weights)

    @property
    def assets_by_day(self) -> np.ndarray:
        """How many assets the portfolio holds."""
        if self.market_assets is not None:
            return self.market_assets
        held = self.returns if self.weights is None else self.returns * self.weights
        return np.count_nonzero(~np.isnan(held), axis=1)

    @property
    def rows_a_year(self) -> float:
        return rows_a_year(self.days, self.frequency)

    @property
    def dummies(self) -> np.ndarray:
        """A row for each group, which marks its days."""
        return self.labels == np.arange(len(self.groups))[:, None]

    @property
    def pools(self) -> np.ndarray:
        """A number for each set of days among which labels move: one stratum of one block."""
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
        daily = {name: array[chosen] for name, array in self._daily().items()}
        return replace(self, controls=tuple(c.on_days(chosen) for c in self.controls), **daily)

    def by_year(self) -> Iterator["Sample"]:
        years = self.days.astype("datetime64[Y]")
        return (self.on_days(years == year) for year in np.unique(years))

    def gap_moves_by_year(self, panel: Panel) -> Iterator[np.ndarray]:
        """For each year, by day and asset, the move across a gap that ends there, and else NaN."""
        _, starts = np.unique(self.days.astype("datetime64[Y]"), return_index=True)
        moves = moves_across_gaps(panel, pd.DatetimeIndex(self.days), pd.Index(self.assets))
        return iter(np.split(moves, starts[1:]))

    def without_groups(self, names: list[str]) -> "Sample":
        kept = [code for code, name in enumerate(self.groups) if name not in names]
        rest = self.on_days(np.isin(self.labels, [-1, *kept]))
        groups = tuple(self.groups[code] for code in kept)
        labels = np.where(rest.labels < 0, -1, np.searchsorted(kept, rest.labels))
        return replace(rest, groups=groups, labels=labels)

    def without_empty_groups(self) -> "Sample":
        return self.without_groups([g for k, g in enumerate(self.groups) if k not in self.labels])

    def stratified(self) -> "Sample":
        """The same sample, in which labels move only among days that agree on the controls."""
        strata = pd.MultiIndex.from_arrays([c.codes for c in self.controls]).factorize()[0]
        return replace(self, strata=strata)

    def _daily(self) -> dict[str, Any]:
        """The fields that have a row a day, and that a copy is given."""
        names = (field.name for field in fields(self) if field.init and field.name in _DAILY)
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _in_pieces(self, name: str) -> Iterator[np.ndarray]:
        """The rows of a daily field, if it has any."""
        if name in self._daily():
            yield self.days.view(np.int64) if name == "days" else getattr(self, name)

    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.assets, self.groups, self.relabel)).encode())
        for name in _DAILY:
            for array in self._in_pieces(name):
                # One byte order and one bit pattern for NaN, so that every machine agrees.
                floats = array.astype("<f8", order="C")
                digest.update(np.nan_to_num(floats, copy=False, nan=-np.inf).data)
        return digest.hexdigest()

    def checkpoint_key(self) -> str:
        """All of the sample that a saved job depends on.

        What the digest lacks is added only where it is unusual, so that older checkpoints fit.
        """
        controls = [(name, groups, codes.tolist()) for name, groups, codes in self.controls]
        rows = self.frequency is not Frequency.DAILY and self.frequency.value
        unusual = filter(None, (self.dividends, self.log and "log", rows, controls))
        return ", ".join(map(repr, (self.digest(), *unusual)))


# --- Put the assets into segments, and form the spread between two assets or segments.


@dataclass(frozen=True)
class Segments:
    """A division of a sample's assets: for each segment, its columns."""

    name: str
    members: dict[str, np.ndarray]

    def among(self, every: Sample, some: Sample) -> "Segments":
        """The same segments of `every` asset, for a sample that has only `some` of them."""
        places = pd.Index(some.assets).get_indexer(every.assets)
        members = {name: places[own][places[own] >= 0] for name, own in self.members.items()}
        return Segments(self.name, {name: own for name, own in members.items() if len(own)})

    def portfolios(self, sample: Sample) -> np.ndarray:
        """The returns of each segment, a column each."""
        return np.column_stack([sample.portfolio_of(columns) for columns in self.members.values()])


def fifths(name: str, values: np.ndarray) -> Segments:
    """Cut the assets by a number each. Equal numbers stay together, and NaN is in no fifth."""
    ranks = pd.Series(values).rank()
    fifth = ((ranks - 0.5) * len(FIFTHS) // ranks.count()).to_numpy()
    members = {title: np.flatnonzero(fifth == k) for k, title in enumerate(FIFTHS)}
    return Segments(name, {title: columns for title, columns in members.items() if len(columns)})


def assign_segments(
    spec: Spec, panel: Panel, assets: Sequence[str], days: Days
) -> tuple[Segments | None, list[Note]]:
    """The user's segments among some assets, as they stood when these days began."""
    if spec.segments is None:
        return None, []
    file = spec.second_file("segments", panel)
    first_day = days[0].item()
    if panel.frequency is Frequency.MONTHLY:
        first_day = first_day.replace(day=1)  # its row is dated on the month's last
    _, by_asset, notes = read_segments(
        spec.segments, spec.segment_column, assets, file, as_of=first_day
    )
    values = by_asset.reindex(list(assets))
    title = str(by_asset.name or "segment")
    if is_numeric_dtype(values) and values.nunique() > len(FIFTHS):
        cut = Note("segment_fifths", f"{title!r} is a number, and was cut in quintiles.")
        return fifths(title, values.to_numpy(dtype=float)), [*notes, cut]
    members = {
        str(value).removesuffix(".0"): np.flatnonzero(values == value)
        for value in sorted(values.dropna().unique(), key=str)
    }
    return Segments(title, members), notes


def spread_returns(
    pair: tuple[str, str], sample: Sample, segments: Segments | None
) -> tuple[str, np.ndarray]:
    """The name and the daily returns of one asset or segment minus another."""
    if pair[0] == pair[1]:
        raise InputError(Message("{--spread} takes two different assets or segments."))
    long, short = (sample.portfolio_of(_columns(leg, sample.assets, segments)) for leg in pair)
    return f"{pair[0]} minus {pair[1]}", long - short


def _columns(leg: str, assets: tuple[str, ...], segments: Segments | None) -> np.ndarray:
    members = segments.members if segments else {}
    if leg in assets and leg in members:
        raise InputError(f"{leg!r} is both an asset and a segment. Rename the segment.")
    if leg in members:
        return members[leg]
    if leg in assets:
        return np.array([assets.index(leg)])
    raise InputError(
        Message(
            "{--spread} names {leg!r}, which is no tested asset or segment. There are {known}.",
            leg=leg,
            known=examples([repr(name) for name in (*members, *assets)], most=12),
        )
    )
