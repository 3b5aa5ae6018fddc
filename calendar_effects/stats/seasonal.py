"""Returns as people quote them: by month, season or year, and their mean path."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import stdtrit

from calendar_effects.common.dates import MONTHS_A_YEAR, Frequency, as_days
from calendar_effects.effects.definition import OTHER, Effect, Events
from calendar_effects.effects.holidays import MarketDays
from calendar_effects.errors import InputError
from calendar_effects.sample.sample import Sample
from calendar_effects.stats.records import BP, CONFIDENCE, PERCENT, EventDay, EventPath
from calendar_effects.stats.regression import LeftOutError

_ONE_MONTH = pd.offsets.MonthEnd()

IN_PERCENT, IN_BP = "percent", "bp"
FEWEST_YEARS = 3
_FEWEST_IN_A_BOX = 5
BOX_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

DAYS_EACH_SIDE = 10
_FEWEST_EVENTS = 3

FEWEST_CYCLES, _YEARS_A_TERM = 3, 4
# Days are counted as in a leap year, so that a date has the same place in every year.
DAYS_BEFORE_MONTH = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DIGITS = 4


class Periods(NamedTuple):
    """Each stretch's first and last row, and whether neither the period nor a hole cuts it."""

    first: np.ndarray
    last: np.ndarray
    whole: np.ndarray


def surrounding_days(sample: Sample, market: MarketDays) -> pd.DatetimeIndex:
    """The market's rows from the one before the sample to the one after it, tested or not."""
    first, last = pd.DatetimeIndex(sample.days[[0, -1]])
    if sample.frequency == Frequency.MONTHLY:
        return pd.date_range(first - _ONE_MONTH, last + _ONE_MONTH, freq=_ONE_MONTH)
    start, stop = market.days.searchsorted([first, last])
    return market.days[max(start - 1, 0) : stop + 2]


def after_hole(sample: Sample) -> np.ndarray:
    """Whether each row follows skipped ones, or a gap too long for a holiday."""
    is_late = np.diff(sample.days) > np.timedelta64(sample.frequency.longest_hole, "D")
    if sample.skipped is not None:
        is_late |= np.diff(sample.skipped.searchsorted(sample.days)) > 0
    return np.append(False, is_late)


def periods(sample: Sample, calendar: pd.DatetimeIndex, keys: np.ndarray) -> Periods:
    """The runs of equal `keys` on the `calendar`, as far as the sample has rows in them.

    A negative key is unknown, so a run that meets one at an end of the data may go on there.
    """
    places = as_days(calendar).searchsorted(sample.days)
    runs = np.cumsum(np.append(False, keys[1:] != keys[:-1]))[places]
    padded = np.pad(keys, 1, constant_values=-1)
    before, own, after = padded[places], padded[places + 1], padded[places + 2]
    resumes = after_hole(sample)
    resumes[0] = True
    stops = np.roll(resumes, -1)
    cut = resumes & ((before == own) | (before < 0)) | stops & ((after == own) | (after < 0))
    first = np.flatnonzero(np.diff(runs, prepend=-1))
    last = np.append(first[1:], len(runs)) - 1
    return Periods(first, last, ~np.logical_or.reduceat(cut, first))


# --- The return over each month, season or event, year by year, and as box plots.


class Spell(Struct, frozen=True):
    """An unbroken run of rows with one label: a January, a winter, a turn of the month.

    Attributes
    ----------
    group, start, end : str
        The label, and the first and last row.
    percent : float
        The portfolio's return, compounded over those rows.
    """

    group: str
    start: str
    end: str
    percent: float


class SpellGroup(Struct, frozen=True):
    """One group's whole periods. Without any, its figures are None.

    Attributes
    ----------
    name, count
        The group, and its number of periods.
    mean_percent, median_percent : float or None
        Of their returns.
    up_share : float or None
        The share of them with a return above zero.
    best_percent, worst_percent : float or None
        The highest and the lowest return.
    best_year, worst_year : int or None
        The years in which those two ended.
    worst_dip_percent : float or None
        The deepest fall from a peak inside any one of them, as a positive number.
    """

    name: str
    count: int
    mean_percent: float | None = None
    median_percent: float | None = None
    up_share: float | None = None
    best_percent: float | None = None
    worst_percent: float | None = None
    best_year: int | None = None
    worst_year: int | None = None
    worst_dip_percent: float | None = None


class Spells(Struct, frozen=True):
    """The portfolio's compounded return in each period. No control is applied.

    Attributes
    ----------
    groups : tuple of SpellGroup
        The figures of each group but "Other days".
    rows : tuple of Spell
        The whole periods, in time order.
    cut_short : int
        How many the sample period or a long hole in the data cut short. They are left out.
    """

    groups: tuple[SpellGroup, ...]
    rows: tuple[Spell, ...]
    cut_short: int


class ByYear(Struct, frozen=True):
    """The portfolio's mean return by year and group.

    Attributes
    ----------
    unit : str
        "percent" for the mean of the periods that end in the year, or "bp" for the mean row's.
    years, groups
        The table's rows and columns.
    means : tuple of tuple of float
        For each year, a figure for each group, or None where it has no period or row.
    """

    unit: str
    years: tuple[int, ...]
    groups: tuple[str, ...]
    means: tuple[tuple[float | None, ...], ...]


class Box(Struct, frozen=True):
    """The figures of one group's box plot.

    Attributes
    ----------
    name, count
        The group, and its number of periods or rows.
    unit : str
        "percent" for periods, if every group has five or more, or else "bp" for rows.
    low, lower_quartile, median, upper_quartile, high : float
        The quantiles at 5, 25, 50, 75 and 95%.
    mean : float
        The mean.
    """

    name: str
    count: int
    unit: str
    low: float
    lower_quartile: float
    median: float
    upper_quartile: float
    high: float
    mean: float


def period_returns(
    sample: Sample, effect: Effect, market: MarketDays, returns: pd.Series
) -> Spells | None:
    """Compound the portfolio's `returns` over each period of one label, unless those are days."""
    names = [name for name in sample.groups if name != OTHER]
    if not has_periods(sample):
        return None
    calendar, keys = _labelled_calendar(sample, effect, market)
    first, last, whole = periods(sample, calendar, keys)
    run_starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    on_calendar = returns.reindex(calendar, fill_value=0).to_numpy()
    growths = np.multiply.reduceat(1 + on_calendar, run_starts)
    places = as_days(calendar).searchsorted(sample.days[first])
    runs = run_starts.searchsorted(places, side="right") - 1
    percents = PERCENT * (growths[runs] - 1)
    groups = np.array(sample.groups)[sample.labels[first]]
    starts, ends = (np.datetime_as_string(sample.days[rows]) for rows in (first, last))
    kept = whole & (groups != OTHER)
    rows = tuple(map(Spell, *(each[kept].tolist() for each in (groups, starts, ends, percents))))
    dips = PERCENT * _deepest_falls(on_calendar, run_starts)[runs]
    return Spells(
        groups=tuple(
            _summary(
                name, [row for row in rows if row.group == name], dips[kept & (groups == name)]
            )
            for name in names
        ),
        rows=rows,
        cut_short=int((~whole & (groups != OTHER)).sum()),
    )


def _deepest_falls(returns: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For each run of rows, the largest share lost since its start or its highest close."""
    runs = starts.searchsorted(np.arange(len(returns)), side="right")
    growth = pd.Series(1 + returns).groupby(runs).cumprod()
    falls = 1 - growth / growth.groupby(runs).cummax().clip(lower=1)
    return np.maximum.reduceat(falls.to_numpy(), starts)


def has_periods(sample: Sample) -> bool:
    """Whether the groups come in runs, as months do, and not as single days."""
    if sample.frequency != Frequency.DAILY:
        return True
    first = np.flatnonzero(np.diff(sample.labels, prepend=-1))
    lengths = np.diff(first, append=len(sample.labels))
    is_other = np.array(sample.groups)[sample.labels[first]] == OTHER
    if len(sample.groups) == 2 and not is_other.any():
        # A user's column of 0 and 1 has a background too, under a name of its own.
        is_other = sample.labels[first] == np.bincount(sample.labels).argmax()
    return bool(np.median(lengths[~is_other]) != 1)


def _labelled_calendar(
    sample: Sample, effect: Effect, market: MarketDays
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The days round the sample with their labels, which tell whether a period goes beyond it."""
    calendar = surrounding_days(sample, market)
    try:
        labelling = effect.label(calendar, market)
    except InputError:  # the effect's own calendar ends with the sample period
        return pd.DatetimeIndex(sample.days), sample.labels
    # The tested rows keep the labels that they were tested with.
    names = pd.Index(sample.groups).append(pd.Index(labelling.groups)).unique()
    codes = np.asarray(labelling.codes).astype(np.intp)
    keys = np.where(codes < 0, -1, names.get_indexer(labelling.groups)[codes])
    keys[calendar.get_indexer(pd.DatetimeIndex(sample.days))] = sample.labels
    return calendar, keys


def _year(spell: Spell) -> int:
    return int(spell.end[:4])


def _summary(name: str, spells: list[Spell], dips: np.ndarray) -> SpellGroup:
    if not spells:
        return SpellGroup(name, 0)
    percents = np.array([spell.percent for spell in spells])
    best, worst = spells[percents.argmax()], spells[percents.argmin()]
    return SpellGroup(
        name=name,
        count=len(spells),
        mean_percent=float(percents.mean()),
        median_percent=float(np.median(percents)),
        up_share=float(np.mean(percents > 0)),
        best_percent=best.percent,
        worst_percent=worst.percent,
        best_year=_year(best),
        worst_year=_year(worst),
        worst_dip_percent=float(dips.max()),
    )


class _Observations(NamedTuple):
    """Periods or rows: each one's return in `unit`, its year, and its place in `groups`."""

    unit: str
    groups: tuple[str, ...]
    values: np.ndarray
    years: np.ndarray
    codes: np.ndarray


def _observations(sample: Sample, spells: Spells | None) -> _Observations:
    if spells is None or not spells.rows:
        years = pd.DatetimeIndex(sample.days).year.to_numpy()
        return _Observations(IN_BP, sample.groups, BP * sample.portfolio, years, sample.labels)
    groups = tuple(group.name for group in spells.groups)
    columns = [(row.percent, _year(row), groups.index(row.group)) for row in spells.rows]
    return _Observations(IN_PERCENT, groups, *map(np.array, zip(*columns, strict=True)))


def by_year(sample: Sample, spells: Spells | None) -> ByYear:
    """The year-by-group table: of the periods if there are any, and otherwise of the rows."""
    unit, groups, values, years, codes = _observations(sample, spells)
    span = range(years.min(), years.max() + 1)
    if len(span) < FEWEST_YEARS:
        raise LeftOutError(f"it needs {FEWEST_YEARS} years")
    cells, size = (years - span.start) * len(groups) + codes, len(span) * len(groups)
    with np.errstate(invalid="ignore"):
        means = np.bincount(cells, values, size) / np.bincount(cells, minlength=size)
    rows = means.reshape(len(span), len(groups)).tolist()
    return ByYear(unit, tuple(span), groups, tuple(map(tuple, rows)))


def boxes(sample: Sample, spells: Spells | None) -> tuple[Box, ...]:
    """A box for every group, so that they can be compared: of periods only if all have enough."""
    enough = [group.count >= _FEWEST_IN_A_BOX for group in spells.groups] if spells else []
    if sum(enough) < len(sample.groups):
        spells = None
    unit, groups, values, _, codes = _observations(sample, spells)
    parts = [values[codes == code] for code in range(len(groups))]
    return tuple(
        Box(
            name, len(part), unit, *[*np.quantile(part, BOX_QUANTILES).tolist(), float(part.mean())]
        )
        for name, part in zip(groups, parts, strict=True)
    )


# --- The mean return on the days round an event.


def event_path(sample: Sample, events: Events, trading_days: pd.DatetimeIndex) -> EventPath | None:
    """Count in trading days from each event in the period. Days that were not tested are absent."""
    returns = pd.Series(BP * sample.portfolio, pd.DatetimeIndex(sample.days))
    first, last = returns.index[[0, -1]]
    places = np.flatnonzero(
        trading_days.isin(events.days) & (trading_days >= first) & (trading_days <= last)
    )
    if len(places) < _FEWEST_EVENTS:
        return None
    padded = np.pad(
        returns.reindex(trading_days).to_numpy(), DAYS_EACH_SIDE, constant_values=np.nan
    )
    offsets = range(-DAYS_EACH_SIDE, DAYS_EACH_SIDE + 1)
    points = (_point(offset, padded[places + DAYS_EACH_SIDE + offset]) for offset in offsets)
    return EventPath(
        events.day_zero, len(places), float(returns.mean()), tuple(filter(None, points))
    )


def _point(offset: int, values: np.ndarray) -> EventDay | None:
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return None
    mean, error = float(values.mean()), values.std(ddof=1) / np.sqrt(len(values))
    half_width = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * error)
    return EventDay(offset, len(values), mean, (mean - half_width, mean + half_width))


# --- The mean cumulated return through the year, the month's end or an event.


class MeanPath(Struct, frozen=True):
    """The portfolio's compounded return since a block began, averaged over whole blocks.

    Attributes
    ----------
    kind : str
        "year", "month" for the days round a month's end, "event", or the presidential "term".
    cycles : int
        The number of years, months or events.
    steps : tuple of int
        The days of a leap year, from 1 to 366, the months of a term, or else the trading days from
        day zero.
    percent : tuple of float
        The mean cumulated return at the close of each step.
    day_zero : str or None
        That day in words. A year has none.
    low, high : tuple of float
        The quartiles of the cumulated return at each step.
    latest_year, latest : int or None, tuple of float
        The year in which the last year or term began, and its own path as far as it goes.
    """

    kind: str
    cycles: int
    steps: tuple[int, ...]
    percent: tuple[float, ...]
    day_zero: str | None = None
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    latest_year: int | None = None
    latest: tuple[float, ...] = ()


def mean_path(
    sample: Sample, effect: Effect, market: MarketDays, events: Events | None, returns: pd.Series
) -> MeanPath | None:
    """The path of the portfolio's `returns` that shows the effect, or None if it has none."""
    if effect.path is None:
        return None
    calendar = surrounding_days(sample, market)
    if effect.path in ("year", "term"):
        return _through_years(effect.path, sample, calendar, returns)
    if sample.frequency == Frequency.MONTHLY:
        return None
    if effect.path == "month":
        last_days = calendar[:-1][calendar.month[:-1] != calendar.month[1:]]
        events = Events("the month's last trading day", last_days)
    if events is None:
        return None
    return _averaged(
        effect.path, *_round_events(sample, calendar, events, returns), events.day_zero
    )


def _averaged(kind: str, steps: np.ndarray, returns: np.ndarray, day_zero: str | None) -> MeanPath:
    """`returns` has a row for each whole block, and a column for each step."""
    if len(returns) < FEWEST_CYCLES:
        raise LeftOutError(f"it needs {FEWEST_CYCLES} whole {kind}s")
    paths = np.cumprod(1 + returns, axis=1)
    low, high = map(_in_percent, np.quantile(paths, (0.25, 0.75), axis=0))
    mean = _in_percent(paths.mean(axis=0))
    return MeanPath(kind, len(returns), tuple(steps.tolist()), mean, day_zero, low, high)


def _in_percent(growths: np.ndarray) -> tuple[float, ...]:
    return tuple((PERCENT * (growths - 1)).round(_DIGITS).tolist())


def _through_years(
    kind: str, sample: Sample, calendar: pd.DatetimeIndex, returns: pd.Series
) -> MeanPath:
    """The path through a year, or through the four that follow an election."""
    length, days = _YEARS_A_TERM if kind == "term" else 1, returns.index
    if kind == "term":
        steps = np.arange(1, length * MONTHS_A_YEAR + 1)
        places = (days.year - 1) % length * MONTHS_A_YEAR + days.month - 1
    elif sample.frequency == Frequency.MONTHLY:
        steps, places = DAYS_BEFORE_MONTH[1:], days.month - 1
    else:
        steps = np.arange(1, DAYS_BEFORE_MONTH[-1] + 1)
        places = DAYS_BEFORE_MONTH[days.month - 1] + days.day - 1

    def numbers(dates: pd.DatetimeIndex) -> np.ndarray:
        return np.asarray((dates.year - 1) // length - (days.year[0] - 1) // length + 1)

    growths = np.ones((numbers(days)[-1] + 1, len(steps)))
    np.multiply.at(growths, (numbers(days), places), 1 + returns.to_numpy())
    first, _, whole = periods(sample, calendar, numbers(calendar))
    cycles = numbers(pd.DatetimeIndex(sample.days[first]))
    path = _averaged(kind, steps, growths[cycles[whole]] - 1, None)
    # The last one may go on, but must not have a hole.
    skipped = pd.DatetimeIndex([] if sample.skipped is None else sample.skipped)
    if after_hole(sample)[first[-1] + 1 :].any() or cycles[-1] in numbers(skipped):
        return path
    latest = _in_percent(growths[-1, : places[-1] + 1].cumprod())
    return replace(
        path, latest_year=int(days.year[-1] - (days.year[-1] - 1) % length), latest=latest
    )


def _round_events(
    sample: Sample, calendar: pd.DatetimeIndex, events: Events, returns: pd.Series
) -> tuple[np.ndarray, np.ndarray]:
    places = as_days(calendar).searchsorted(sample.days)
    # The stretches between holes have numbers, and a whole event lies inside one.
    stretches = np.cumsum(after_hole(sample))
    zeros = np.flatnonzero(calendar.isin(events.days))
    zeros = zeros[(zeros - DAYS_EACH_SIDE >= places[0]) & (zeros + DAYS_EACH_SIDE <= places[-1])]
    first_rows = places.searchsorted(zeros - DAYS_EACH_SIDE, side="right") - 1
    last_rows = places.searchsorted(zeros + DAYS_EACH_SIDE)
    zeros = zeros[stretches[first_rows] == stretches[last_rows]]
    steps = np.arange(-DAYS_EACH_SIDE, DAYS_EACH_SIDE + 1)
    return steps, returns.reindex(calendar, fill_value=0).to_numpy()[zeros[:, None] + steps]
