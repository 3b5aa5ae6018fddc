"""What returns are set against: an index or factors, and a risk-free rate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.formatting import counted, examples
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, prefixed
from calendar_effects.data.factor_files import excess_series
from calendar_effects.data.index import align, covers
from calendar_effects.data.loading import panel_of
from calendar_effects.data.panel import Panel
from calendar_effects.data.rate_units import WrittenRate, rate_rank
from calendar_effects.data.rates import constant_rate, rate_of_panel, read_rate
from calendar_effects.data.reading.frames import is_frame
from calendar_effects.data.reading.options import Kind, ReadOptions
from calendar_effects.data.reading.reader import NothingLeft, Source, read
from calendar_effects.design.risk_free import rate_by_row
from calendar_effects.design.spec import Spec
from calendar_effects.errors import InputError

_ONLY_A_RATE = Message("{--factors} holds only a risk-free rate. Give that file to {--risk-free}.")


@dataclass(frozen=True)
class Regressors:
    """Series on the panel's dates. `covariates` is None where no residuals are to be tested.

    `is_excess` says of a series' name whether a rate is already taken off it. That is the
    `own_rate` of its file, if there is one.
    """

    covariates: pd.DataFrame | None
    risk_free: pd.Series | None
    from_factors: bool
    notes: list[Note]
    log: bool
    is_excess: Callable[[str], bool]
    own_rate: pd.Series | None = None

    def as_tested(self, returns: pd.DataFrame) -> pd.DataFrame:
        """Simple returns less the rate, both in logarithms if those are tested."""
        rate, has_lost_it = self.risk_free, [self.is_excess(str(name)) for name in returns]
        if rate is not None and any(has_lost_it):
            lost = rate if self.own_rate is None else self.own_rate.fillna(rate)
            returns = returns + np.outer(lost.reindex(returns.index), has_lost_it)
        return _as_tested(returns, rate, self.log)


def _as_tested(returns: pd.DataFrame, rate: pd.Series | None, log: bool) -> pd.DataFrame:
    if log:
        returns = np.log1p(returns.where(returns > -1))
    if rate is None:
        return returns
    return returns.sub((np.log1p(rate) if log else rate).reindex(returns.index), axis=0)


@dataclass(frozen=True)
class _Factors:
    """A factor file's `returns`, the names of the `rates` among them, and the one asked for."""

    returns: Panel
    rates: list[str]
    rate: WrittenRate | None
    notes: Sequence[Note] = ()


def read_regressors(panel: Panel, spec: Spec) -> Regressors:
    factors = None if spec.factors is None else _factors(panel, spec.factors, spec)
    rate, notes = _risk_free(panel, factors, spec)
    plain = Regressors(None, rate, False, notes, spec.log, excess_series(panel))
    if rate is not None and panel.rate and spec.risk_free is not None:
        own_rate = _own_rate(panel.rate, panel, replace(spec, risk_free_unit=None))[0]
        plain = replace(plain, own_rate=own_rate)
    if factors is not None:
        table, aligning = align(panel, factors.returns)
        notes = [*factors.notes, *notes, *aligning, _factors_note(factors, rate is not None)]
        covariates = _as_tested(table, None, spec.log)
        return replace(plain, covariates=covariates, from_factors=True, notes=notes)
    if not spec.capm:
        return plain
    if panel.index is None:
        raise no_index(panel)
    index = panel.index.reindex(panel.returns.index)
    return replace(plain, covariates=plain.as_tested(index.to_frame(index.name)))


def _factors(panel: Panel, source: Source | Panel, spec: Spec) -> _Factors:
    """Read the factors. A rate among them may have a unit of its own, so it is read apart."""
    wanted = spec.risk_free.casefold() if isinstance(spec.risk_free, str) else None

    def is_rate(name: str) -> bool:
        return name.casefold() == wanted or rate_rank(name) is not None

    def chosen(rates: list[str]) -> str | None:
        if spec.risk_free is True:
            return min(rates, key=lambda name: rate_rank(name) or 0, default=None)
        return next((name for name in rates if name.casefold() == wanted), None)

    def read_file(options: ReadOptions) -> tuple[_Factors, list[Note]]:
        assert not isinstance(source, Panel)
        in_doubt: Kind | None = "returns" if is_frame(source) else None
        try:
            found = read(source, options, in_doubt, leave_out=is_rate)
        except NothingLeft:
            raise InputError(_ONLY_A_RATE) from None
        returns = panel_of(found, options, open_days=as_days(panel.days))
        column = chosen(found.left_out)
        rate = read_rate(source, options, column, found.reading.kind)[0] if column else None
        return _Factors(returns, found.left_out, rate), list(returns.notes)

    if isinstance(source, Panel):
        rates = list(filter(is_rate, source.returns.columns))
        if len(rates) == source.returns.shape[1]:
            raise InputError(_ONLY_A_RATE)
        returns = replace(source, returns=source.returns.drop(columns=rates))
        column = chosen(rates)
        rate = rate_of_panel(source, column) if column else None
        own = (note.without(set(rates)) for note in source.notes if note.code != "kind")
        return _Factors(returns, rates, rate, prefixed(filter(None, own), "factors", "Factors"))
    factors, notes = spec.second_file("factors", panel).read(read_file)
    return replace(factors, notes=notes)


def _factors_note(factors: _Factors, in_excess: bool) -> Note:
    message = f"Residuals are taken on {', '.join(factors.returns.returns)}."
    if factors.rates:
        way = "" if in_excess else Message("; {--risk-free} subtracts it")
        unused = Message(" {rate} is no factor{way}.", rate=examples(factors.rates), way=way)
        message = Message.joined(message, unused)
    return Note("factors", message)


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
    panel: Panel, factors: _Factors | None, spec: Spec
) -> tuple[pd.Series | None, list[Note]]:
    """Each row's rate: a column of the factors, a number, or a file or Series of its own."""
    choice = spec.risk_free
    written = factors and factors.rate
    if not written and not isinstance(choice, bool | None):
        written = constant_rate(choice, panel.returns.index, panel.frequency)
    has_file = not written and not isinstance(choice, bool | None)
    has_factor_file = not isinstance(spec.factors, Panel | None)
    spec.check_has_files({"factors": has_factor_file, "risk-free": has_file})
    notes: list[Note] = []
    if has_file:
        file = spec.second_file("risk-free", panel)
        written, notes = file.read(lambda options: read_rate(cast(Source, choice), options))
    if written:
        rate, about = rate_by_row(written, panel, spec)
        return rate, notes + about
    if choice is True and all(option.keyword != "factors" for option in spec.OPTIONS):
        raise InputError(Message("Give {--risk-free} the rate itself, such as a file with RF."))
    if choice is True:
        raise InputError(
            Message(
                "{--risk-free} alone needs an RF column in {--factors}. "
                "Or give it a file or a number."
            )
        )
    if choice is None and spec.HOLDS_CASH and panel.rate:
        return _own_rate(panel.rate, panel, spec)
    if spec.risk_free_unit:
        raise InputError(Message("{--risk-free-unit} goes with {--risk-free}."))
    return None, []


def _own_rate(
    written: WrittenRate, panel: Panel, spec: Spec
) -> tuple[pd.Series | None, list[Note]]:
    """The rate in the data, if it can be used. Nobody asked for it, so it stops nothing."""
    try:
        rate, notes = rate_by_row(written, panel, spec)
        covered_days(rate.loc[spec.window_in(panel).as_slice()].to_frame(), "The risk-free rate")
    except InputError as error:
        message = Message.joined("The rate in the data is not used. ", error.message)
        return None, [Note("own_rate_unused", message)]
    return rate, notes


def covered_days(series: pd.DataFrame, what: str) -> np.ndarray:
    """Mark the days that `series` has. Only a few may be missing."""
    has = series.notna().all(axis=1).to_numpy()
    if covers(has):
        return has
    missing = list(series.index[~has].strftime("%Y-%m-%d"))
    cause = (
        f"{what} does not cover the window: it has no return on {counted(len(missing), 'day')} of "
        f"{len(has):,} ({examples(missing)}). Give one that does"
    )
    narrower = ""
    present = np.flatnonzero(has)
    if len(present) and covers(has[present[0] : present[-1] + 1]):
        first, last = series.index[has][[0, -1]].date
        narrower = Message.joined(
            ", or narrow the window to ", Flag("start", first), " ", Flag("end", last)
        )
    raise InputError(Message.joined(cause, narrower, "."))
