"""What returns are set against: an index or factors, and a risk-free rate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from calendar_effects.common.dates import DAYS_A_YEAR, Frequency, as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, prefixed
from calendar_effects.common.text import counted, examples
from calendar_effects.data.exchanges import find_gaps
from calendar_effects.data.factors import excess_series, rate_of_panel
from calendar_effects.data.index import align, covers
from calendar_effects.data.load import panel_of
from calendar_effects.data.padding import trades_every_day
from calendar_effects.data.panel import Panel
from calendar_effects.data.risk_free import (
    UNITS,
    Unit,
    WrittenRate,
    constant_rate,
    infer_unit,
    is_frenchs_rate,
    published_unit,
    rate_rank,
    read_rate,
)
from calendar_effects.errors import InputError
from calendar_effects.readers.frames import is_frame
from calendar_effects.readers.quotes import Kind, ReadOptions
from calendar_effects.readers.read import NothingLeft, Source, errors_named, read
from calendar_effects.sample.spec import Spec

# --- Turn a rate as it was written into the fraction that each of a panel's rows earns.


_DAYS_A_YEAR_ALWAYS_OPEN = 365
# Above this many days a year a week has over five, given so many days to judge by.
_MOST_IN_FIVE_DAY_WEEKS, _FEWEST_DAYS = 275, 30
# The bond market's longest holidays are shorter than this.
_LONGEST_CARRY = pd.Timedelta(days=10)
_SHORTEST_WHOLE_MONTH = pd.Timedelta(days=24)
_LONG_WEEKEND = np.timedelta64(5, "D")
_SURPRISING_RATE = 0.2


def rate_by_row(written: WrittenRate, panel: Panel, spec: Spec) -> tuple[pd.Series, list[Note]]:
    """The rate on the panel's dates, and notes on its unit, its size and the days it lacked.

    Every trading day earns the same share of a yearly rate. Interest by calendar days would give
    Mondays three times as much, which is a weekday effect of its own.
    """
    dates, values = panel.returns.index, written.values
    usual_days = _usual_days(panel)
    with errors_named(f"The risk-free rate {values.name!r}"):
        unit = UNITS.get(spec.risk_free_unit or "") or infer_unit(
            values.to_numpy(), written.evidence, usual_days
        )
    rows_a_year = interest_rows(panel).reindex(dates)
    fractions = values / (100 if unit.percent else 1)
    if panel.frequency == written.frequency == Frequency.DAILY:
        rate = fractions.reindex(dates, method="ffill", tolerance=_LONGEST_CARRY)
        lacking = dates[rate.notna() & ~dates.isin(values.index)]
    else:
        rate, lacking = _by_month(fractions, unit, written.frequency, panel), dates[:0]
    if unit.yearly:
        rate = rate / rows_a_year
    elif unit.monthly and panel.frequency == Frequency.DAILY:
        rate = rate * Frequency.MONTHLY.rows_a_year / rows_a_year

    tested = spec.window_in(panel).as_slice()
    what = "Days without a risk-free rate of their own, given the latest one"
    return rate, [
        _unit_note(
            written, unit, _share(rows_a_year.loc[tested], panel), bool(spec.risk_free_unit)
        ),
        *_size_notes((rate * rows_a_year).rename(values.name).loc[tested].dropna()),
        *day_notes("risk_free_carried", what, as_days(lacking)),
    ]


def _usual_days(panel: Panel) -> int:
    return _DAYS_A_YEAR_ALWAYS_OPEN if trades_every_day(panel.days) else Frequency.DAILY.rows_a_year


def interest_rows(panel: Panel) -> pd.Series:
    """For each row, how many share its year's interest: the usual number, or more in long weeks."""
    days, usual_days = panel.days, _usual_days(panel)
    if panel.frequency != Frequency.DAILY:
        return pd.Series(panel.frequency.rows_a_year, days)
    steps = days.to_series().diff().dt.days
    by_year = steps.where(steps <= panel.frequency.longest_hole).groupby(days.year)
    observed = (DAYS_A_YEAR / by_year.transform("mean")).round()
    has_long_weeks = (observed > _MOST_IN_FIVE_DAY_WEEKS) & (
        by_year.transform("count") >= _FEWEST_DAYS
    )
    return observed.where(has_long_weeks & (usual_days < _MOST_IN_FIVE_DAY_WEEKS), usual_days)


def _by_month(fractions: pd.Series, unit: Unit, written: Frequency, panel: Panel) -> pd.Series:
    """For each of the panel's rows, its month's rate. A rate for a day is compounded."""
    months = fractions.index.to_period("M")
    monthly = fractions.groupby(months).mean()
    if unit.period == "day" and panel.frequency == Frequency.MONTHLY:
        if written == Frequency.DAILY:
            monthly = _compounded(fractions)
        else:
            monthly = monthly * Frequency.DAILY.rows_a_year / Frequency.MONTHLY.rows_a_year
    dates = panel.returns.index
    return monthly.reindex(dates.to_period("M")).set_axis(dates)


def _compounded(daily: pd.Series) -> pd.Series:
    """Each whole month's rate. A day in a short hole earns the latest one; a long hole blanks."""
    rows = as_days(daily.index)
    follows, sparse = find_gaps(rows)
    is_hole = (np.diff(rows, prepend=rows[0]) > _LONG_WEEKEND) | (follows & sparse)
    working = pd.bdate_range(daily.index[0], daily.index[-1])
    days = daily.index.union(working[is_hole[rows.searchsorted(as_days(working))]])
    growth = 1 + daily.reindex(days, method="ffill", tolerance=_LONGEST_CARRY)
    months = days.to_period("M")
    by_month, dates = growth.groupby(months), days.to_series().groupby(months)
    is_whole = dates.max() - dates.min() >= _SHORTEST_WHOLE_MONTH
    return (by_month.prod() - 1)[is_whole & (by_month.count() == by_month.size())]


def _share(rows_a_year: pd.Series, panel: Panel) -> str:
    """What a row earns of a yearly rate, in words."""
    counts = sorted({f"1/{count:.0f}" for count in (rows_a_year.min(), rows_a_year.max())})
    row = "trading day" if panel.frequency == Frequency.DAILY else panel.frequency.noun
    return f" Each {row} earns {' to '.join(counts)} of it." if len(rows_a_year) else ""


def _unit_note(written: WrittenRate, unit: Unit, share: str, stated: bool) -> Note:
    message = Message(
        "The risk-free rate was read as {words}, {how}.{share}",
        words=f"{'percent' if unit.percent else 'a fraction'} a {unit.period}",
        how="as stated" if stated else Message("as detected; {--risk-free-unit} overrides this"),
        share=share if unit.yearly else "",
    )
    # 0.45 is nearly always a percent, but where inflation is high it may be a fraction.
    may_be_a_fraction = unit == UNITS["yearly-percent"] and 0 < written.values.abs().max() < 1
    named = published_unit(written.evidence.name) or "%" in written.evidence.name
    doubtful = may_be_a_fraction or is_frenchs_rate(written.values.to_numpy(), written.evidence)
    return Note("risk_free_kind", message, warning=bool(doubtful and not (stated or named)))


def _size_notes(tested: pd.Series) -> list[Note]:
    if tested.empty:
        return []
    yearly = float(np.mean(tested))
    first, last = tested.index[[0, -1]].date
    message = (
        f"Returns are in excess of the risk-free rate {tested.name!r}, which comes to "
        f"{yearly:.2%} a year on average from {first} to {last}."
    )
    return [Note("excess_returns", message, warning=abs(yearly) > _SURPRISING_RATE)]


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
        """Simple returns minus the rate, both in logarithms if those are tested."""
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
        tested = rate.loc[spec.window_in(panel).as_slice()]
        covered_days(tested.to_frame(), "The risk-free rate", panel.frequency.noun)
    except InputError as error:
        message = Message.joined("The rate in the data is not used. ", error.message)
        return None, [Note("own_rate_unused", message)]
    return rate, notes


def covered_days(series: pd.DataFrame, what: str, row: str) -> np.ndarray:
    """Mark the rows that `series` has. Only a few may be missing."""
    has = series.notna().all(axis=1).to_numpy()
    if covers(has):
        return has
    missing = list(series.index[~has].strftime("%Y-%m-%d"))
    cause = (
        f"{what} does not cover the sample period: it has no return for"
        f" {counted(len(missing), row)} of {len(has):,} ({examples(missing)}). Give one that does"
    )
    narrower = ""
    present = np.flatnonzero(has)
    if len(present) and covers(has[present[0] : present[-1] + 1]):
        first, last = series.index[has][[0, -1]].date
        narrower = Message.joined(
            ", or narrow the sample period to ", Flag("start", first), " ", Flag("end", last)
        )
    raise InputError(Message.joined(cause, narrower, "."))
