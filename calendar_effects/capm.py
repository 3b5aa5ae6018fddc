"""The market model's inputs: an index or factors, and a risk-free rate, on the panel's dates."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from calendar_effects.data.index import align, covers, prefixed, without_panel_flags
from calendar_effects.data.loading import read_panel
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.reader import Source, read
from calendar_effects.errors import InputError
from calendar_effects.notes import Note, counted, examples

RiskFree: TypeAlias = Source | bool | None

_RATE_NAMES = ("rf", "risk_free", "riskfree", "risk-free", "risk free")
# A daily rate below the first is a fraction (25% a year); one above the second (also as a
# fraction) is no daily rate at all.
_LARGEST_FRACTION, _LARGEST_RATE = 0.001, 0.0008


@dataclass(frozen=True)
class MarketModel:
    """`covariates` is None where no residuals are to be tested."""

    covariates: pd.DataFrame | None = None
    risk_free: pd.Series | None = None
    from_factors: bool = False
    notes: list[Note] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)


def market_model(
    panel: Panel, capm: bool, factors: Source | Panel | None, risk_free: RiskFree
) -> MarketModel:
    notes: list[Note] = []
    arguments: list[str] = []
    table = None
    if factors is not None:
        if not isinstance(factors, Panel):
            in_doubt: Kind | None = (
                "returns" if isinstance(factors, pd.DataFrame | pd.Series) else None
            )
            with _read_without_flags("--factors"):
                factors = read_panel(factors, ReadOptions(), None, in_doubt)
        table, aligning = align(panel, factors)
        # A risk-free rate stands still for years, which is nothing to report.
        own = [note for note in factors.notes if note.code not in ("constant_runs", "odd_scale")]
        notes += prefixed(without_panel_flags(own), "factors", "Factors") + aligning
        arguments += [word for file in factors.arguments for word in ("--factors", file)]

    rate = None
    if risk_free is not None and risk_free is not False:
        rate, words = _risk_free(panel, table, risk_free, notes)
        arguments += ["--risk-free", words]
    if table is not None:
        rates = [
            name
            for name in table
            if name.casefold() in _RATE_NAMES or (rate is not None and name == rate.name)
        ]
        table = table.drop(columns=rates)
        if table.empty:
            raise InputError(
                "--factors holds only a risk-free rate. Give that file to --risk-free."
            )
        unused = (
            f" {rates[0]} is no factor; --risk-free subtracts it." if rates and rate is None else ""
        )
        notes.append(Note("factors", f"Residuals are taken on {', '.join(table)}.{unused}"))
    elif capm:
        if panel.index is None:
            raise no_index(panel)
        excess = panel.index if rate is None else panel.index - rate
        table = excess.to_frame(panel.index.name)
        arguments.append("--capm")
    return MarketModel(table, rate, factors is not None, notes, arguments)


@contextmanager
def _read_without_flags(flag: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f"{error} Here that flag would act on the assets: give it to `calendar-effects inspect "
            f"FILE --export plain.csv`, and plain.csv to {flag}."
        ) from error


def no_index(panel: Panel) -> InputError:
    reasons = [note.message for note in panel.notes if note.code == "no_index"]
    symbol = "--index-symbol, " if panel.members else ""
    way_out = f"Give {symbol}--index FILE or --factors FILE; in Python, load(data, index=...)."
    return InputError(" ".join(["--capm needs a market index.", *reasons, way_out]))


def _risk_free(
    panel: Panel, factors: pd.DataFrame | None, choice: RiskFree, notes: list[Note]
) -> tuple[pd.Series, str]:
    """`choice` is True for the factors' RF, the name of a factor column, or a file or Series."""
    names = [] if factors is None else list(factors)
    if choice is True:
        choice = next((name for name in names if name.casefold() in _RATE_NAMES), None)
        if choice is None:
            raise InputError(
                "--risk-free alone needs an RF column in --factors. Or give it a file."
            )
    column = next(
        (
            name
            for name in names
            if isinstance(choice, str) and name.casefold() == choice.casefold()
        ),
        None,
    )
    if factors is not None and column:
        rate, words = factors[column], column
    else:
        assert choice is not None and not isinstance(choice, bool)
        rate = _read_rate(choice, notes).reindex(panel.returns.index)
        words = Path(choice).name if isinstance(choice, str | os.PathLike) else "RF"
    if rate.abs().median() > _LARGEST_RATE:
        raise InputError(
            f"--risk-free {words}: too large to be daily. Divide a yearly rate by 252."
        )
    message = (
        f"Returns are in excess of the risk-free rate {rate.name!r}, which comes to"
        f" {252 * rate.mean():.1%} a year on average."
    )
    notes.append(Note("excess_returns", message))
    return rate, words


def _read_rate(source: Source, notes: list[Note]) -> pd.Series:
    # A rate is steady and positive like a price, so its size has to tell the unit.
    with _read_without_flags("--risk-free"):
        found = read(source, ReadOptions(kind="returns"))
    quotes = found.quotes
    named = [i for i, name in enumerate(quotes.assets) if name.casefold() in _RATE_NAMES]
    if not named and len(quotes.assets) > 1:
        raise InputError(f"{found.label}: no column is named RF. Give a file with the rate alone.")
    column = named[0] if named else 0
    rate = pd.Series(
        quotes.returns[:, column],
        pd.DatetimeIndex(quotes.days.astype("datetime64[us]")),
        name=quotes.assets[column],
    )
    if rate.abs().max() >= _LARGEST_FRACTION:
        rate = rate / 100
        notes.append(
            Note(
                "risk_free_kind",
                "The risk-free rate was read as percent a day, not as a yearly rate.",
                warning=True,
            )
        )
    return rate


def covered_days(series: pd.DataFrame, what: str) -> np.ndarray:
    """Mark the days that `series` has. Only a few inner ones may be missing."""
    has = series.notna().all(axis=1).to_numpy()
    if covers(has):
        return has
    missing = list(series.index[~has].strftime("%Y-%m-%d"))
    way_out = "Give one that does"
    if has.any() and not (has[0] and has[-1]):
        first, last = series.index[has][[0, -1]].date
        way_out += f", or narrow the window to --start {first} --end {last}"
    raise InputError(
        f"{what} does not cover the window: it has no return on {counted(len(missing), 'day')} of "
        f"{len(has):,} ({examples(missing)}). {way_out}."
    )
