"""Compound daily returns to months."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import ONE_DAY, Frequency, as_days
from calendar_effects.common.notes import Note
from calendar_effects.data.cleaning import after_holes
from calendar_effects.data.index import align, own_index
from calendar_effects.data.panel import Panel, with_gaps_booked
from calendar_effects.data.picking import Subsets
from calendar_effects.readers.quotes import MARKET_VALUE, cell_notes

# A month has a return if this share of its trading days have one.
_LEAST_PRESENT = 0.9


def by_month(panel: Panel) -> Panel:
    """The panel with a row for each month, dated on its last day. A monthly one stays as it is."""
    if panel.frequency is Frequency.MONTHLY:
        return panel
    returns = monthly_returns(panel)
    traded = panel.returns.notna().groupby(_month_ends(panel.returns.index)).any()
    what = "Months with a return on under nine tenths of their trading days, left missing"
    lost = (traded & returns.isna()).to_numpy()
    notes = [
        Note("monthly_compounded", "The daily returns were compounded to months."),
        *cell_notes("thin_months", what, lost, as_days(returns.index), list(map(str, returns))),
    ]
    fields = {}
    if MARKET_VALUE in panel.fields:
        values = panel.fields[MARKET_VALUE]
        last_rows = values[~_month_ends(values.index).duplicated(keep="last")]
        fields[MARKET_VALUE] = last_rows.set_axis(_month_ends(last_rows.index))
    monthly = replace(
        panel,
        returns=returns,
        index=None,
        frequency=Frequency.MONTHLY,
        trading_days=_month_ends(panel.days).unique(),
        notes=(*panel.notes, *notes),
        fields=fields,
        withheld=None,
        requote=None,
        several_calendars=False,
    )
    if panel.index is not None:
        index = align(monthly, own_index(panel))[0].iloc[:, 0].rename(panel.index.name)
        monthly = replace(monthly, index=index)
    return monthly.read_by(panel.repeating_arguments())


def monthly_returns(panel: Panel) -> pd.DataFrame:
    """Each asset's return in each month. Where assets keep different holidays, each has its own."""
    if panel.frequency is Frequency.MONTHLY:
        return panel.returns
    if not panel.several_calendars:
        return _compounded(panel)
    subsets, names = Subsets(panel), panel.returns.columns
    each = [_compounded(subsets.of([str(name)])) for name in names[panel.returns.notna().any()]]
    months = _month_ends(panel.returns.index).unique()
    return pd.concat(each, axis=1, sort=True).reindex(index=months, columns=names)


def _compounded(panel: Panel) -> pd.DataFrame:
    # The return across a halt belongs to its month, though no one day has it.
    returns = with_gaps_booked(panel).returns
    months = _month_ends(returns.index)
    growth = (1 + returns).groupby(months)
    expected = _month_ends(panel.days.union(_unseen_weekdays(panel.days))).value_counts()
    is_whole = growth.count().ge(_LEAST_PRESENT * expected.reindex(months.unique()), axis=0)
    return (growth.prod() - 1).where(is_whole)


def _unseen_weekdays(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Those that the first and the last month lack, and those of any long hole."""
    after = after_holes(as_days(days))
    starts = [days[0].replace(day=1), *(days[np.append(after - 1, -1)] + ONE_DAY)]
    ends = [*(days[np.append(0, after)] - ONE_DAY), _month_ends(days)[-1]]
    spans = [pd.bdate_range(start, end) for start, end in zip(starts, ends, strict=True)]
    return spans[0].append(spans[1:])


def _month_ends(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return days + pd.offsets.MonthEnd(0)
