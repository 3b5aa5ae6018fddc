"""Turn a rate as it was written into the fraction that each of a panel's rows earns."""

import numpy as np
import pandas as pd

from calendar_effects.common.dates import DAYS_A_YEAR, as_days
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.missing_rows import find_gaps
from calendar_effects.data.panel import Panel
from calendar_effects.data.rate_units import (
    UNITS,
    Unit,
    WrittenRate,
    infer_unit,
    is_frenchs_rate,
    published_unit,
)
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.data.weeks import trades_every_day
from calendar_effects.design.spec import Spec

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
    with blamed_on(f"The risk-free rate {values.name!r}"):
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
