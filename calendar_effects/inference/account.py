"""The accounts of one strategy: what it holds, earns and trades from day to day."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.inference.formation import by_name


class Moves(NamedTuple):
    """How some assets moved over a year, by day and asset.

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

    def for_assets(self, assets: tuple[str, ...]) -> "Moves":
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


class Stake(NamedTuple):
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
        self._waiting: dict[str, Stake] = {}
        self._unknown: list[Stake] = []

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
    def unknown_moves(self) -> list[Stake]:
        """The positions that met a gap whose move is not known, or an asset's end."""
        return [*self._unknown, *self._waiting.values()]

    def stay_out(self, moves: Moves) -> None:
        """Pass a year in cash. Selling what was held is charged to the last day traded."""
        if self._carried:
            sold = [weight for asset, weight in self._carried.items() if asset in self._priced]
            self._years[-1].traded[-1] += np.abs(sold).sum()
        self._carried, self._waiting, self._unknown = {}, {}, self.unknown_moves
        self._note_last_closes(moves)

    def trade(self, moves: Moves, assets: tuple[str, ...], targets: np.ndarray) -> None:
        """Trade a year towards `targets`, which have a row a day and a column for each asset."""
        if self.ruined_on:
            return
        book = moves.for_assets(tuple(dict.fromkeys([*assets, *self._carried])))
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
        self._note_last_closes(moves)

    def _note_last_closes(self, moves: Moves) -> None:
        self._priced = {moves.assets[j] for j in np.flatnonzero(~np.isnan(moves.returns[-1]))}

    def _follow_gaps(self, book: Moves, held: np.ndarray, is_stuck: np.ndarray) -> None:
        """Note each position that enters a gap, and whether its move is known when it ends."""
        has_close = ~np.isnan(book.returns[: len(held)])
        waits = ~has_close & ~book.rests[: len(held)] & (held != 0)
        begins = waits & np.diff(waits, axis=0, prepend=False)
        for row, column in np.argwhere(begins | (has_close & is_stuck)):
            asset = book.assets[column]
            if begins[row, column]:
                stake = Stake(asset, str(book.days[row]), float(held[row, column]))
                self._waiting.setdefault(asset, stake)
            elif asset in self._waiting:
                stake = self._waiting.pop(asset)
                if not book.spans_gap[row, column]:
                    self._unknown.append(stake)


def _rebalanced(
    book: Moves, targets: np.ndarray, is_stuck: np.ndarray, carried: np.ndarray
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
