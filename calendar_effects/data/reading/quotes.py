"""Prices or returns on a grid of days and assets, as read and not yet checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Literal, TypeAlias

import msgspec
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calendar_effects.common.dates import Days, typical_gap
from calendar_effects.common.fields import VOLUME
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import MAX_DETAILS, Case, Note, listing
from calendar_effects.errors import InputError

Matrix: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[np.bool_]
Dividends: TypeAlias = Literal["included", "excluded", "unknown"]

_SHORT_TABLE = 50_000
_SHORTEST_WEEK = 5
_LONGEST_GAPS = {"weekly": 10, "fortnightly": 24, "monthly": 45, "quarterly": 120}


class Reading(msgspec.Struct, frozen=True):
    """How the input was understood.

    Attributes
    ----------
    layout, kind : as the options of `load` name them.
    value_column : the column that was read, or None where each column is an asset.
    stated : the options that the user gave about it, by keyword.
    """

    layout: str = "wide"
    kind: str = "returns"
    value_column: str | None = None
    stated: dict[str, str] = {}


@dataclass(frozen=True)
class Quotes:
    """A source's values by day and asset, before cleaning.

    Each asset is given by its `returns` where `by_return` says so, and else by its `prices`.
    Beside returns, `prices` holds the closes if there are any: they show where trading paused.
    `conflicts` marks the cells for which the source gave two values. `fields` holds what else the
    source gave, by the names in `common.fields`. Prices that `may_hide_splits` are not known to be
    adjusted for them. `index` is the market's return by day, if a column gave it.
    """

    days: Days
    assets: list[str]
    prices: Matrix
    returns: Matrix
    by_return: NDArray[np.bool_]
    conflicts: NDArray[np.bool_]
    fields: Mapping[str, Matrix] = field(default_factory=dict)
    frequency: Frequency = Frequency.DAILY
    dividends: Dividends = "unknown"
    may_hide_splits: bool = False
    index: pd.Series | None = None

    @property
    def volumes(self) -> Matrix | None:
        return self.fields.get(VOLUME)

    @property
    def values(self) -> Matrix:
        return np.where(self.by_return, self.returns, self.prices)

    def of_assets(self, kept: Flags) -> "Quotes":
        if kept.all():
            return self
        return replace(
            self,
            assets=list(compress(self.assets, kept)),
            prices=self.prices[:, kept],
            returns=self.returns[:, kept],
            by_return=self.by_return[kept],
            conflicts=self.conflicts[:, kept],
            fields={name: values[:, kept] for name, values in self.fields.items()},
        )


def check_daily(days: Days) -> None:
    """Refuse rows that are a week or more apart."""
    # Most tables are short and run day by day, which is quicker to see than the typical gap.
    if len(days) < _SHORT_TABLE:
        stamps = days.view(np.int64)
        if 2 * np.count_nonzero(np.abs(stamps[1:] - stamps[:-1]) == 1) > len(days):
            return
    gap = typical_gap(days)
    if gap >= _SHORTEST_WEEK and len(np.unique(days)) > 2:
        name = next((name for name, longest in _LONGEST_GAPS.items() if gap <= longest), "yearly")
        raise InputError(
            f"the data are {name}, with rows about {gap} days apart. Export one row a trading "
            f"day{'' if name == 'monthly' else ', or one a month'}."
        )


def cell_notes(
    code: str,
    what: str,
    marked: NDArray[np.bool_],
    days: Days,
    assets: Sequence[str],
    shown: Matrix | None = None,
    form: str = "g",
    warning: bool = False,
) -> list[Note]:
    """List the marked cells by asset and day, each with its value in `shown`."""
    cells = np.flatnonzero(marked)
    rows, columns = np.divmod(cells[:MAX_DETAILS], len(assets))
    dates = np.datetime_as_string(days[rows], "D")
    items = []
    for row, column, day in zip(rows, columns, dates.tolist(), strict=True):
        value = "" if shown is None else f" ({shown[row, column]:{form}})"
        items.append(Case.on(day, f"{assets[column]} on {day}{value}", assets[column]))
    return listing(code, what, items, total=len(cells), warning=warning)
