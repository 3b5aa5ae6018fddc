"""Walk-forward strategies: their targets, their accounts, and a year of trading."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Frequency
from calendar_effects.data.padding import own_weekends
from calendar_effects.data.screens import constant_columns
from calendar_effects.sample.sample import Sample, row_means

FEWEST_RANKED = 2
# An asset is ranked if it has a close on this share of the formation days.
_LEAST_COVERAGE = 0.9
# A mean difference below this is rounding. Scaling it up to a position would trade on noise.
_LEAST_DIFFERENCE = 1e-15

# On fewer rows a mean gets no t, and a strategy is not reported.
FEWEST_TRADED = {Frequency.DAILY: 20, Frequency.MONTHLY: 24}
MARKET = "market"
_LONGEST_WEEKEND = 2


def calendar_years(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[Y]").astype(int) + 1970


def sharpe_ratio(excess: np.ndarray, rows_a_year: float, ddof: int) -> float | None:
    """The yearly Sharpe ratio of some excess returns, or None if they do not vary."""
    deviation = excess.std(ddof=ddof)
    return float(excess.mean() / deviation * rows_a_year**0.5) if deviation > 0 else None


def by_name(
    values: np.ndarray, names: tuple[str, ...], wanted: tuple[str, ...], fill: float = 0
) -> np.ndarray:
    """The `wanted` columns of an array whose columns have these `names`, and `fill` for others."""
    if names == wanted:
        return values
    blank = np.full((*values.shape[:-1], 1), fill, dtype=values.dtype)
    places = {name: place for place, name in enumerate(names)}
    return np.concatenate([values, blank], axis=-1)[..., [places.get(n, -1) for n in wanted]]


# --- Portfolio formation: from past returns to the next year's target weights.


class Targets(NamedTuple):
    """The `weights` to hold, with a row for each of the `groups` and a column for each asset."""

    groups: tuple[str, ...]
    assets: tuple[str, ...]
    weights: np.ndarray

    def by_day(self, sample: Sample) -> np.ndarray:
        """A row for each of the sample's days. Nothing is held on a day of no known group."""
        weights = by_name(self.weights.T, self.groups, sample.groups).T
        return np.vstack([weights, np.zeros(len(self.assets))])[sample.labels]


class GroupSums(NamedTuple):
    """All that a formation period needs of some labelled returns, in a size that does not grow.

    Attributes
    ----------
    days : how many each group has.
    totals, counts : the sum and the number of the returns, by group and asset.
    closes : on how many days each asset has a close, or its own weekend.
    extremes : each asset's least and greatest return, in two rows.
    is_listed : whether each asset still had a close shortly before the end.
    """

    groups: tuple[str, ...]
    assets: tuple[str, ...]
    days: np.ndarray
    totals: np.ndarray
    counts: np.ndarray
    closes: np.ndarray
    extremes: np.ndarray
    is_listed: np.ndarray

    @classmethod
    def from_returns(
        cls, sample: Sample, assets: tuple[str, ...], returns: np.ndarray, has_close: np.ndarray
    ) -> Self:
        """Sum `returns`, which have the sample's days and a column for each of the `assets`."""
        labelled = sample.labels >= 0
        codes, days = np.unique(sample.labels[labelled], return_counts=True)
        totals, counts = np.zeros((2, len(codes), len(assets)))
        for row, code in enumerate(codes):
            # Sums down a column, unlike a matrix product, leave two equal assets exactly tied.
            own = returns[sample.labels == code]
            totals[row], counts[row] = np.nansum(own, axis=0), (~np.isnan(own)).sum(axis=0)
        extremes = [f.reduce(returns[labelled], initial=np.nan) for f in (np.fmin, np.fmax)]
        is_late = (sample.days[-1] - sample.days).astype(int) <= sample.frequency.longest_hole
        return cls(
            groups=tuple(sample.groups[code] for code in codes),
            assets=assets,
            days=days,
            totals=totals,
            counts=counts,
            closes=has_close[labelled].sum(axis=0),
            extremes=np.array(extremes),
            is_listed=has_close[is_late].any(axis=0),
        )

    @classmethod
    def pooled(cls, years: Sequence[Self]) -> Self:
        """The sums over several years, for the assets of the last one."""
        groups = tuple(dict.fromkeys(group for year in years for group in year.groups))
        assets = years[-1].assets

        def aligned(year: Self, table: np.ndarray) -> np.ndarray:
            return by_name(by_name(table, year.assets, assets).T, year.groups, groups).T

        extremes = np.vstack([by_name(y.extremes, y.assets, assets, np.nan) for y in years])
        return cls(
            groups=groups,
            assets=assets,
            days=np.sum([by_name(y.days, y.groups, groups) for y in years], axis=0),
            totals=np.sum([aligned(y, y.totals) for y in years], axis=0),
            counts=np.sum([aligned(y, y.counts) for y in years], axis=0),
            closes=np.sum([by_name(y.closes, y.assets, assets) for y in years], axis=0),
            extremes=np.array([np.fmin.reduce(extremes), np.fmax.reduce(extremes)]),
            is_listed=years[-1].is_listed,
        )

    @property
    def differences(self) -> np.ndarray:
        """Each group's mean minus that of all days, by asset. It is 0 where there is no return."""
        overall = self.totals.sum(axis=0) / np.maximum(self.counts.sum(axis=0), 1)
        return np.where(self.counts > 0, self.totals / np.maximum(self.counts, 1) - overall, 0)

    @property
    def is_candidate(self) -> np.ndarray:
        """The assets that are still listed, and whose price has moved."""
        return self.is_listed & self.counts.any(axis=0) & ~constant_columns(self.extremes)

    @property
    def is_ranked(self) -> np.ndarray:
        return self.is_candidate & (self.closes / max(self.days.sum(), 1) >= _LEAST_COVERAGE)


def market_targets(sums: GroupSums) -> Targets | None:
    """Each group's difference over their mean size, or None if the groups do not differ."""
    if np.count_nonzero(sums.counts) < 2:
        return None
    size = np.average(np.abs(sums.differences), weights=sums.counts)
    if size > _LEAST_DIFFERENCE:
        return Targets(sums.groups, sums.assets, sums.differences / size)
    return None


def cross_section_targets(sums: GroupSums) -> Targets | None:
    """Centred ranks of the differences, 1 long and 1 short. A group of ties holds nothing."""
    ranked = np.flatnonzero(sums.is_ranked)
    if len(sums.groups) < 2 or len(ranked) < FEWEST_RANKED:
        return None
    centred = (
        pd.DataFrame(sums.differences[:, ranked]).rank(axis=1).to_numpy() - (len(ranked) + 1) / 2
    )
    long = np.abs(centred).sum(axis=1, keepdims=True) / 2
    assets = tuple(sums.assets[column] for column in ranked)
    return Targets(sums.groups, assets, centred / np.where(long > 0, long, 1))


# --- The accounts of one strategy: what it holds, earns and trades from day to day.


class YearReturns(NamedTuple):
    """A year of some assets' returns, by day and asset.

    Attributes
    ----------
    returns : in excess of the day's `rate`, and NaN on a day without a close.
    spans_gap : the returns that run from the last close before a gap.
    rests : the days without a close that are an asset's weekend, and so hide no move.
    reopens : the days that end a long hole in all the data, during which nothing could be traded.
    """

    days: np.ndarray
    assets: tuple[str, ...]
    returns: np.ndarray
    rate: np.ndarray
    spans_gap: np.ndarray
    rests: np.ndarray
    reopens: np.ndarray

    def for_assets(self, assets: tuple[str, ...]) -> "YearReturns":
        return self._replace(
            assets=assets,
            returns=by_name(self.returns, self.assets, assets, np.nan),
            spans_gap=by_name(self.spans_gap, self.assets, assets),
            rests=by_name(self.rests, self.assets, assets),
        )


class Ledger(NamedTuple):
    """A strategy's days. Amounts are shares of the capital at the close before.

    Attributes
    ----------
    earned : the day's return, before costs.
    traded : what was bought and sold to take the day's positions.
    switched : whether its target weights differ from those of the day before.
    exposure : the sum of its weights, which is below zero when it is short.
    """

    days: np.ndarray
    earned: np.ndarray
    traded: np.ndarray
    switched: np.ndarray
    exposure: np.ndarray

    def on_days(self, chosen: np.ndarray | slice) -> "Ledger":
        return Ledger(*(column[chosen] for column in self))


class OpenPosition(NamedTuple):
    """The `weight` that was held in an `asset` when it had no close on a `day`."""

    asset: str
    day: str
    weight: float


class Account:
    """A strategy that trades back to its target weights at every close.

    An asset without a close cannot be traded. Its position waits, earning what cash does, for as
    long as it takes. A day that loses the whole capital is the last.

    Attributes
    ----------
    ruined_on : that day, if there was one.
    positions : the weights held in each traded year, if they were to be kept.
    """

    def __init__(self, keep_positions: bool = False) -> None:
        self.ruined_on: str | None = None
        self.positions: list[pd.DataFrame] = []
        self._keep_positions = keep_positions
        self._years: list[Ledger] = []
        # At the last close: the weights after that day's moves, and the assets that had a price.
        self._carried: dict[str, float] = {}
        self._priced: set[str] = set()
        self._waiting: dict[str, OpenPosition] = {}
        self._unknown: list[OpenPosition] = []

    @property
    def ledger(self) -> Ledger | None:
        """All the days traded, or None if there are none."""
        if not self._years:
            return None
        ledger = Ledger(*map(np.concatenate, zip(*self._years, strict=True)))
        if len(ledger.days) > 1:
            # The first day has no weight to change from, and is charged as an ordinary day.
            ledger.traded[0] = ledger.traded[1:].mean()
        return ledger

    @property
    def unknown_moves(self) -> list[OpenPosition]:
        """The positions that met a gap whose move is not known, or an asset's end."""
        return [*self._unknown, *self._waiting.values()]

    def stay_out(self, year: YearReturns) -> None:
        """Pass a year in cash. Selling what was held is charged to the last day traded."""
        if self._carried:
            sold = [weight for asset, weight in self._carried.items() if asset in self._priced]
            self._years[-1].traded[-1] += np.abs(sold).sum()
        self._carried, self._waiting, self._unknown = {}, {}, self.unknown_moves
        self._note_last_closes(year)

    def trade(self, year: YearReturns, assets: tuple[str, ...], targets: np.ndarray) -> None:
        """Trade a year towards `targets`, which have a row a day and a column for each asset."""
        if self.ruined_on:
            return
        book = year.for_assets(tuple(dict.fromkeys([*assets, *self._carried])))
        has_close = ~np.isnan(book.returns)
        is_stuck = ~np.vstack([[asset in self._priced for asset in book.assets], has_close[:-1]])
        is_stuck[book.reopens] = True
        carried = np.array([self._carried.get(asset, 0.0) for asset in book.assets])
        held, earned, drifted = _rebalanced(
            book, by_name(targets, assets, book.assets), is_stuck, carried
        )
        traded = np.abs(held - np.vstack([carried, drifted[:-1]]))
        switched = np.append(True, (targets[1:] != targets[:-1]).any(axis=1))
        turnover = np.where(is_stuck, 0, traded).sum(axis=1)
        ledger = Ledger(book.days, earned, turnover, switched, held.sum(axis=1))

        ruinous = np.flatnonzero(1 + book.rate + earned <= 0)
        end = ruinous[0] + 1 if len(ruinous) else len(book.days)
        self._years.append(ledger.on_days(slice(end)))
        self._follow_gaps(book, held[:end], is_stuck[:end])
        if self._keep_positions:
            self.positions.append(pd.DataFrame(held[:end], book.days[:end], list(book.assets)))
        if len(ruinous):
            self.ruined_on, self._carried = str(book.days[end - 1]), {}
        else:
            self._carried = {book.assets[j]: drifted[-1, j] for j in np.flatnonzero(drifted[-1])}
        self._note_last_closes(year)

    def _note_last_closes(self, year: YearReturns) -> None:
        self._priced = {year.assets[j] for j in np.flatnonzero(~np.isnan(year.returns[-1]))}

    def _follow_gaps(self, book: YearReturns, held: np.ndarray, is_stuck: np.ndarray) -> None:
        """Note each position that enters a gap, and whether its move is known when it ends."""
        has_close = ~np.isnan(book.returns[: len(held)])
        waits = ~has_close & ~book.rests[: len(held)] & (held != 0)
        begins = waits & np.diff(waits, axis=0, prepend=False)
        for row, column in np.argwhere(begins | (has_close & is_stuck)):
            asset = book.assets[column]
            if begins[row, column]:
                position = OpenPosition(asset, str(book.days[row]), float(held[row, column]))
                self._waiting.setdefault(asset, position)
            elif asset in self._waiting:
                position = self._waiting.pop(asset)
                if not book.spans_gap[row, column]:
                    self._unknown.append(position)


def _rebalanced(
    book: YearReturns, targets: np.ndarray, is_stuck: np.ndarray, carried: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's weights, what they earn, and the weights that its moves leave at its close."""
    returns, cash = np.nan_to_num(book.returns), 1 + book.rate
    held = targets.copy()
    # The days after a ruin divide by a capital that is gone. The caller drops them.
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(is_stuck.any(axis=1)):
            if row:
                capital = cash[row - 1] + held[row - 1] @ returns[row - 1]
                carried = held[row - 1] * (cash[row - 1] + returns[row - 1]) / capital
            held[row, is_stuck[row]] = carried[is_stuck[row]]
        earned = np.einsum("ij,ij->i", held, returns)
        return held, earned, held * (cash[:, None] + returns) / (cash + earned)[:, None]


# --- Trade each calendar year on what the years before it showed, one year in memory at a time.


class MarketYear(NamedTuple):
    """One calendar year of data. Years may differ in their assets and groups, which go by name.

    Attributes
    ----------
    sample : its returns, in excess of the rate.
    across_gaps : by day and asset, the move since the last close before a gap, on the day that
        the asset reopens. It is NaN elsewhere, and the rate is not taken off.
    rate, portfolio : what cash earns on each day, and what the market does in excess of that.
    """

    sample: Sample
    across_gaps: np.ndarray
    rate: np.ndarray
    portfolio: np.ndarray


class HoldingPeriod(NamedTuple):
    """A year that has a formation period, and what that period gave it to go on.

    Attributes
    ----------
    days, groups : how many days the year has, and the groups that occur in it.
    formed_groups, unformed_days : the groups that occur in the formation period, and the days of
        the year that are in none of them.
    candidates, ranked : how many assets moved and were still listed, and how many had enough days.
    market_size : the largest weight of the market strategy, or None if it is not traded.
    """

    year: int
    days: int
    groups: tuple[str, ...]
    formed_groups: tuple[str, ...]
    unformed_days: np.ndarray
    candidates: int
    ranked: int
    market_size: float | None


class WalkForward:
    """The market and the cross-section strategies, which `add` takes through the years in order.

    Of earlier years it keeps only the sums of the formation period and the positions carried over.

    Attributes
    ----------
    market, cross_section : the accounts.
    periods : the years after the first `lookback`.
    start, end, frequency, groups, assets : what it has been given so far.
    """

    def __init__(self, lookback: int, keep_positions: bool = False) -> None:
        self.lookback = lookback
        self.market, self.cross_section = Account(keep_positions), Account(keep_positions)
        self.periods: list[HoldingPeriod] = []
        self.start = self.end = ""
        self.frequency = Frequency.DAILY
        self.groups: dict[str, None] = {}
        self.assets: set[str] = set()
        self._sums: dict[int, tuple[GroupSums, GroupSums]] = {}

    @property
    def fewest_traded(self) -> int:
        return FEWEST_TRADED[self.frequency]

    def add(self, data: MarketYear) -> None:
        """Trade the next year, and only then let it join the formation period."""
        sample = data.sample
        day_before = np.datetime64(self.end) if self.end else sample.days[0]
        self.start, self.end = self.start or str(sample.days[0]), str(sample.days[-1])
        self.frequency = sample.frequency
        self.assets.update(sample.assets)
        year = int(self.end[:4])
        self._sums = {y: sums for y, sums in self._sums.items() if y >= year - self.lookback}

        portfolio, assets = _year_returns(data, day_before)
        sums = _sums(sample, assets)
        self.groups |= dict.fromkeys(sums[0].groups)
        targets: tuple[Targets | None, Targets | None] = (None, None)
        if year >= int(self.start[:4]) + self.lookback:
            period, targets = self._formed(year, sample, sums[0].groups)
            self.periods.append(period)
        accounts = (self.market, self.cross_section)
        for account, returns, aim in zip(accounts, (portfolio, assets), targets, strict=True):
            if aim is None:
                account.stay_out(returns)
            else:
                account.trade(returns, aim.assets, aim.by_day(sample))
        self._sums[year] = sums

    def _formed(
        self, year: int, sample: Sample, groups: tuple[str, ...]
    ) -> tuple[HoldingPeriod, tuple[Targets | None, Targets | None]]:
        period = HoldingPeriod(year, len(sample.days), groups, (), sample.days, 0, 0, None)
        if not self._sums:
            return period, (None, None)
        portfolio, assets = map(GroupSums.pooled, zip(*self._sums.values(), strict=True))
        market = market_targets(portfolio)
        formed = [code for code, name in enumerate(sample.groups) if name in portfolio.groups]
        period = period._replace(
            formed_groups=portfolio.groups,
            unformed_days=sample.days[~np.isin(sample.labels, formed)],
            candidates=int(assets.is_candidate.sum()),
            ranked=int(assets.is_ranked.sum()),
            market_size=None if market is None else float(np.abs(market.by_day(sample)).max()),
        )
        return period, (market, cross_section_targets(assets))


def _sums(sample: Sample, year: YearReturns) -> tuple[GroupSums, GroupSums]:
    """Of the portfolio and of the assets. A move across a gap belongs to no one group."""
    returns = np.where(year.spans_gap, np.nan, sample.returns)
    portfolio = row_means(returns, sample.weights)[:, None]
    return (
        GroupSums.from_returns(sample, (MARKET,), portfolio, ~np.isnan(portfolio)),
        GroupSums.from_returns(
            sample, sample.assets, returns, year.rests | ~np.isnan(year.returns)
        ),
    )


def _year_returns(data: MarketYear, day_before: np.datetime64) -> tuple[YearReturns, YearReturns]:
    """Of the portfolio, which is traded as one fund, and of the assets."""
    sample, spans_gap = data.sample, ~np.isnan(data.across_gaps)
    returns = np.where(spans_gap, data.across_gaps - data.rate[:, None], sample.returns)
    rests = _weekends(~np.isnan(returns), sample.days)
    steps = np.diff(sample.days, prepend=day_before).astype(int)
    reopens = (steps > sample.frequency.longest_hole) & spans_gap.any(axis=1)
    never = np.zeros((len(sample.days), 1), dtype=bool)
    return (
        YearReturns(
            sample.days, (MARKET,), data.portfolio[:, None], data.rate, never, never, reopens
        ),
        YearReturns(sample.days, sample.assets, returns, data.rate, spans_gap, rests, reopens),
    )


def _weekends(has_close: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The days on which an asset rests while others trade, if the year begins or ends so too."""
    is_listed = has_close.copy()
    is_listed[0] = has_close[: _LONGEST_WEEKEND + 1].any(axis=0)
    is_listed[-1] = has_close[-_LONGEST_WEEKEND - 1 :].any(axis=0)
    return own_weekends(has_close, days, is_listed)
