"""Read a risk-free rate as it is written: from a file, a frame, a panel or a plain number."""

import re
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from calendar_effects.common.formatting import examples
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.panel import Panel
from calendar_effects.data.rate_units import (
    HIGHEST_RATE,
    Evidence,
    WrittenRate,
    rate_rank,
    row_unit,
)
from calendar_effects.data.reading import kinds
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.quotes import Matrix
from calendar_effects.data.reading.reader import Input, Source, read
from calendar_effects.errors import InputError

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(%?)\s*")
# These notes speak of prices and returns, as which a rate is never taken.
_NOT_OF_RATES = ("kind", "kind_doubt", "unadjusted")


def constant_rate(
    choice: object, dates: pd.DatetimeIndex, frequency: Frequency
) -> WrittenRate | None:
    """The rate that a number gives, or a text that is one and names no file."""
    found = _NUMBER.fullmatch(choice) if isinstance(choice, str) else None
    if found and not Path(found.string).exists():
        number, signed = float(found[1]), bool(found[2])
    elif isinstance(choice, Real):
        number, signed = float(choice), False
    else:
        return None
    if not np.isfinite(number):
        raise InputError(
            Message("{--risk-free} takes a finite number, not {number}.", number=number)
        )
    name = f"{number:g}{'%' * signed}"
    # Nobody writes a day's or a month's rate with a percent sign, or so large.
    is_yearly = signed or number > HIGHEST_RATE
    evidence = Evidence("yearly" * is_yearly + " %" * signed, frequency=frequency)
    return WrittenRate(pd.Series(number, dates, name=name), evidence)


def rate_of_panel(panel: Panel, column: str) -> WrittenRate:
    """A column of factors that were loaded already, as it stood in their file."""
    if panel.reading.kind not in ("returns", "percent"):
        raise InputError(
            Message(
                "The factors were not loaded as simple returns, so {column!r} is no longer a "
                "rate. Give its file to {--risk-free}.",
                column=column,
            )
        )
    percent = panel.reading.kind == "percent"
    values = panel.returns[column].dropna() * (100 if percent else 1)
    return WrittenRate(
        values, Evidence(column, None, row_unit(panel.frequency, percent), panel.frequency)
    )


def read_rate(
    source: Source, options: ReadOptions, column: str | None = None, beside: str | None = None
) -> tuple[WrittenRate, list[Note]]:
    """Read a source's rate, or its `column`. `beside` is the kind of its other series, if known."""
    # As returns the values stay as they are written.
    found = read(source, replace(options, kind="returns"))
    quotes, notes = found.quotes, [note for note in found.notes if note.code not in _NOT_OF_RATES]
    values = np.where(quotes.conflicts | np.isinf(quotes.returns), np.nan, quotes.returns)
    if column and column not in quotes.assets:
        raise InputError(f"{found.label}: {column!r} is empty. Give the rate in another file.")
    number, others = (quotes.assets.index(column), []) if column else _rate_column(found)
    notes += listing("other_rates", "Other rates in the file, passed over", others)
    asset = quotes.assets[number]
    # A lone series goes by its file or its ticker, but its column may say more.
    field = found.reading.value_column if len(quotes.assets) == 1 else None
    name = field if field and rate_rank(field) is not None else asset

    series = pd.Series(values[:, number], pd.DatetimeIndex(quotes.days.astype("datetime64[us]")))
    frequency = quotes.frequency
    beside = beside or _kind_of_returns(np.delete(values, number, axis=1), frequency)
    series = series.dropna().rename(name)
    if series.empty or (
        rate_rank(name) is None and kinds.apparent_kind(series.to_numpy()[:, None]) == "returns"
    ):
        raise InputError(
            f"{found.label}: {name!r} swings like an asset's returns, and is no risk-free rate. "
            "Give a short-term interest rate."
        )
    unit = row_unit(frequency, beside == "percent") if beside in ("percent", "returns") else None
    sign = found.signed.get(asset)
    evidence = Evidence(name, None if sign is None else sign == "percent", unit, frequency)
    return WrittenRate(series, evidence), notes


def _rate_column(found: Input) -> tuple[int, list[str]]:
    """The column of the likeliest rate, and the names of any others."""
    names = found.quotes.assets
    ranked = sorted((rank, i) for i, rank in enumerate(map(rate_rank, names)) if rank is not None)
    if len(names) == 1:
        return 0, []
    is_wide = found.reading.layout == "wide" and found.reading.value_column is None
    if not ranked:
        way_out = Message("Choose one with {--value-column}") if is_wide else "Name the rate RF"
        raise InputError(
            Message(
                "{label}: none of {names} is named as a risk-free rate. {way_out}.",
                label=found.label,
                names=examples(names, most=12),
                way_out=way_out,
            )
        )
    return ranked[0][1], [names[i] for _, i in ranked[1:]]


def _kind_of_returns(others: Matrix, frequency: Frequency) -> Kind | None:
    """Whether a rate's neighbours are returns in percent or in fractions, if they are returns."""
    if others.size and kinds.apparent_kind(others) == "returns":
        with suppress(InputError):
            return kinds.detect_kind(others, [], is_return=True, in_doubt=None, frequency=frequency)
    return None
