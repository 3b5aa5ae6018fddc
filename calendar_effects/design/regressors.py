"""What returns are set against: an index or factors, and a risk-free rate."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calendar_effects.common.formatting import counted, examples
from calendar_effects.common.messages import Flag, Message, options_in
from calendar_effects.common.notes import Note, prefixed
from calendar_effects.data.index import align, covers, without_panel_flags
from calendar_effects.data.loading import read_panel
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.reader import Source, read
from calendar_effects.design.sample import RAW
from calendar_effects.design.spec import Spec
from calendar_effects.errors import InputError

_RATE_NAMES = ("rf", "risk_free", "riskfree", "risk-free", "risk free")
# A daily rate below the first is a fraction (25% a year); one above the second (also as a
# fraction) is no daily rate at all.
_LARGEST_FRACTION, _LARGEST_RATE = 0.001, 0.0008


@dataclass(frozen=True)
class Regressors:
    """Series on the panel's dates. `covariates` is None where no residuals are to be tested."""

    covariates: pd.DataFrame | None = None
    risk_free: pd.Series | None = None
    from_factors: bool = False
    notes: list[Note] = field(default_factory=list)

    def model_title(self, model: str) -> str:
        if model == RAW:
            return "Returns" if self.risk_free is None else "Excess returns"
        return "Factor residuals" if self.from_factors else "CAPM residuals"


def regressors_of(panel: Panel, spec: Spec) -> Regressors:
    notes: list[Note] = []
    factors = None if spec.factors is None else _factors(panel, spec.factors, notes)
    rate = None
    if spec.risk_free is not None and spec.risk_free is not False:
        rate = _risk_free(panel, factors, spec.risk_free, notes)
    if factors is not None:
        return Regressors(_without_rates(factors, rate, notes), rate, True, notes)
    if not spec.capm:
        return Regressors(None, rate, False, notes)
    if panel.index is None:
        raise no_index(panel)
    index = panel.index.reindex(panel.returns.index)
    excess = index if rate is None else index - rate
    return Regressors(excess.to_frame(index.name), rate, False, notes)


def _factors(panel: Panel, source: Source | Panel, notes: list[Note]) -> pd.DataFrame:
    if not isinstance(source, Panel):
        in_doubt: Kind | None = "returns" if isinstance(source, pd.DataFrame | pd.Series) else None
        with _read_without_flags(Flag("factors")):
            source = read_panel(source, ReadOptions(), None, in_doubt)
    table, aligning = align(panel, source)
    # A risk-free rate stands still for years, which is nothing to report.
    own = [note for note in source.notes if note.code not in ("constant_runs", "odd_scale")]
    notes += prefixed(without_panel_flags(own), "factors", "Factors") + aligning
    return table


def _without_rates(
    factors: pd.DataFrame, rate: pd.Series | None, notes: list[Note]
) -> pd.DataFrame:
    used_rate = None if rate is None else rate.name
    rates = [name for name in factors if name.casefold() in _RATE_NAMES or name == used_rate]
    factors = factors.drop(columns=rates)
    if factors.empty:
        raise InputError(
            Message("{--factors} holds only a risk-free rate. Give that file to {--risk-free}.")
        )
    message = f"Residuals are taken on {', '.join(factors)}."
    if rates and rate is None:
        unused = Message(" {rate} is no factor; {--risk-free} subtracts it.", rate=rates[0])
        message = Message.joined(message, unused)
    notes.append(Note("factors", message))
    return factors


@contextmanager
def _read_without_flags(flag: Flag) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not options_in(error.message):
            raise
        message = Message(
            "{cause} Here that flag would act on the assets: give it to `calendar-effects inspect "
            "FILE {export}`, and plain.csv to {flag}.",
            cause=error.message,
            export=Flag("export", "plain.csv").in_shell,
            flag=flag,
        )
        raise InputError(message) from error


def no_index(panel: Panel) -> InputError:
    return InputError(
        Message(
            "{--capm} needs a market index. {reasons}Give {symbol}{--index} or {--factors}. In"
            " Python, the index is an argument of load().",
            reasons="".join(f"{note.message} " for note in panel.notes if note.code == "no_index"),
            symbol=Message("{--index-symbol}, ") if panel.members else "",
        )
    )


def _risk_free(
    panel: Panel, factors: pd.DataFrame | None, choice: Source | bool, notes: list[Note]
) -> pd.Series:
    """The daily rate. `choice` is True for the factors' RF, a factor's name, a file or a Series."""
    wanted = (
        (choice.casefold(),) if isinstance(choice, str) else _RATE_NAMES if choice is True else ()
    )
    columns = [] if factors is None else [name for name in factors if name.casefold() in wanted]
    if factors is not None and columns:
        rate = factors[columns[0]]
    elif isinstance(choice, bool):
        raise InputError(
            Message("{--risk-free} alone needs an RF column in {--factors}. Or give it a file.")
        )
    else:
        rate = _read_rate(choice, notes).reindex(panel.returns.index)
    if rate.abs().median() > _LARGEST_RATE:
        raise InputError(
            Message(
                "{--risk-free}: {name!r} is too large to be daily. Divide a yearly rate by 252.",
                name=rate.name,
            )
        )
    message = (
        f"Returns are in excess of the risk-free rate {rate.name!r}, which comes to"
        f" {252 * rate.mean():.1%} a year on average."
    )
    notes.append(Note("excess_returns", message))
    return rate


def _read_rate(source: Source, notes: list[Note]) -> pd.Series:
    # A rate is steady and positive like a price, so its size has to tell the unit.
    with _read_without_flags(Flag("risk_free")):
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
    cause = (
        f"{what} does not cover the window: it has no return on {counted(len(missing), 'day')} of "
        f"{len(has):,} ({examples(missing)}). Give one that does"
    )
    narrower = ""
    if has.any() and not (has[0] and has[-1]):
        first, last = series.index[has][[0, -1]].date
        narrower = Message.joined(
            ", or narrow the window to ", Flag("start", first), " ", Flag("end", last)
        )
    raise InputError(Message.joined(cause, narrower, "."))
