"""Tell daily rows from monthly ones, and date each monthly row on the end of its month."""

from collections.abc import Callable, Sequence

import numpy as np

from calendar_effects.common.dates import Days, typical_gap
from calendar_effects.common.frequency import NARROWEST_MONTHLY_GAP, WIDEST_MONTHLY_GAP, Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.reading.months import month_ends
from calendar_effects.data.reading.quotes import Matrix, check_daily
from calendar_effects.data.reading.records import Records
from calendar_effects.data.reading.sources import stem
from calendar_effects.errors import InputError

_FEWEST_DATES, _FEWEST_DATES_AMONG_FILES = 3, 8
_FEWEST_STRAY_MONTHS = 6
# The last days of a month's first week and of its middle.
_PARTS_OF_A_MONTH = (7, 21)
_START, _MIDDLE, _END = range(3)
# Monthly rows fall in the same part of the month at least this often.
_USUALLY = 0.8


def table_frequency(records: Records, alone: bool, may_be_sparse: bool) -> Frequency | None:
    """The frequency that a table's dates show, or None if it is too short to show one.

    Values that `may_be_sparse`, such as those of each quarter's end, keep their own days. A quarter
    that is dated on its first day may hold its last day's value, and is refused all the same.
    """
    days = _days_of_fullest_asset(records)
    if len(days) >= (_FEWEST_DATES if alone else _FEWEST_DATES_AMONG_FILES) and _is_monthly(days):
        return Frequency.MONTHLY
    if may_be_sparse and (_parts_of_months(records.days) != _START).any():
        return Frequency.DAILY
    if alone or len(records.days) >= _FEWEST_DATES_AMONG_FILES:
        check_daily(records.days)
    return Frequency.DAILY if len(days) >= _FEWEST_DATES_AMONG_FILES else None


def _days_of_fullest_asset(records: Records) -> Days:
    """Each asset may end its months on days of its own, so all dates together can look daily."""
    if records.is_long:
        codes = records.asset_codes[:, 0]
        return records.days[codes == np.bincount(codes).argmax()]
    absent = np.isnan(records.values)
    return records.days[~absent[:, absent.sum(axis=0).argmin()]]


def _is_monthly(days: Days) -> bool:
    return NARROWEST_MONTHLY_GAP <= typical_gap(days) <= WIDEST_MONTHLY_GAP


def check_no_months_among_days(records: Records, place: Callable[[int], str]) -> None:
    """Refuse a run of monthly rows that covers the same time as the table's daily ones."""
    if records.is_long and len(records.assets) > 1:
        return
    steps = np.abs(np.diff(records.days.view(np.int64)))
    monthly = (steps >= NARROWEST_MONTHLY_GAP) & (steps <= WIDEST_MONTHLY_GAP)
    if np.count_nonzero(monthly) < _FEWEST_STRAY_MONTHS:
        return
    edges = np.flatnonzero(np.diff(np.r_[False, monthly, False])).reshape(-1, 2)
    first, last = edges[np.diff(edges).argmax()]
    run = records.days[first : last + 1]
    within = np.count_nonzero((records.days >= run.min()) & (records.days <= run.max()))
    if len(run) > _FEWEST_STRAY_MONTHS and within > len(run) + _FEWEST_STRAY_MONTHS:
        raise InputError(
            f"from {place(first)} to {place(last)} its rows are monthly, and overlap the daily "
            "ones. Keep the daily rows or the monthly ones, and delete the others."
        )


def settle_frequency(tables: Sequence[Records]) -> tuple[Frequency, list[Note]]:
    """The frequency that all tables share. Monthly rows are moved to the ends of their months."""
    shown = {table.frequency: stem(table.source) for table in tables if table.frequency}
    if len(shown) > 1:
        raise InputError(
            f"{shown[Frequency.MONTHLY]!r} is monthly, but {shown[Frequency.DAILY]!r} is daily. "
            "Give files of one frequency."
        )
    if not shown:
        days = np.unique(np.concatenate([table.days for table in tables]))
        if len(days) < _FEWEST_DATES or not _is_monthly(days):
            return Frequency.DAILY, []
    if Frequency.DAILY in shown:
        return Frequency.DAILY, []
    unfinished = _blank_unfinished_month(tables)
    strays = np.unique(np.concatenate([_move_to_month_ends(table) for table in tables]))
    message = "The rows are monthly. Each is dated on the last day of its month."
    what = "Rows dated in another part of the month than the rest, which may span more or less"
    return Frequency.MONTHLY, [
        Note("monthly", message),
        *day_notes("unfinished_month", "A last month that is not over, left out", unfinished),
        *day_notes("odd_month_days", what, np.setdiff1d(strays, unfinished), warning=True),
    ]


def _blank_unfinished_month(tables: Sequence[Records]) -> Days:
    """Blank the last month if its row comes before the month was over, and return that date."""
    days = np.unique(np.concatenate([table.days for table in tables]))
    parts, months = _parts_of_months(days), days.astype("datetime64[M]")
    usual = np.bincount(parts).argmax()
    weekdays_left = np.busday_count(days, month_ends(days))
    # Holidays may end a month early, but then do so in other years too.
    in_other_years = ((months[-1] - months).astype(int) % 12 == 0) & (months < months[-1])
    is_early = usual == _END and weekdays_left[-1] > weekdays_left[in_other_years].max(initial=1)
    if len(days) < _FEWEST_DATES or not (is_early or (usual == _START and parts[-1] != _START)):
        return days[:0]
    for table in tables:
        is_last = (table.days >= months[-1])[:, None]
        table.values = np.where(is_last, np.nan, table.values)
        table.closes = None if table.closes is None else np.where(is_last, np.nan, table.closes)
    return days[-1:]


def _parts_of_months(days: Days) -> Matrix:
    day_of_month = (days - days.astype("datetime64[M]")).view(np.int64) + 1
    return np.searchsorted(_PARTS_OF_A_MONTH, day_of_month)


def _move_to_month_ends(table: Records) -> Days:
    """Return the days that were unlike the others."""
    parts = _parts_of_months(table.days)
    usual = np.bincount(parts).argmax()
    if np.mean(parts == usual) < _USUALLY:
        raise InputError(
            "its rows are about a month apart, but fall in different parts of the month, so which "
            "month each stands for is in doubt. Date them as YYYY-MM."
        )
    strays = table.days[parts != usual]
    if usual != _END:
        table.early_date = table.days[parts == usual][0]
    table.days = month_ends(table.days)
    return strays


def date_early_prices(tables: Sequence[Records], priced_at: str | None) -> list[Note]:
    """Settle which month's end a price stands for that is dated before the end of its month.

    A bar closes at the end of the month that it opens. A lone price may be that of its date,
    which on the 1st is the close of the month before.
    """
    early = [table for table in tables if table.early_date is not None]
    if not early:
        return []
    # A return that was worked out from such prices shares their doubt.
    lone = [t for t in early if (t.kind == "prices" or t.closes is not None) and not t.is_bar]
    example = (lone or early)[0].early_date
    assert example is not None
    if lone and not priced_at:
        raise InputError(
            Message(
                "its monthly prices have dates such as {example}. If each is the close at the end "
                "of that month, as Yahoo's are, give {--priced-at month-end}; if it is the price "
                "on that date, give {--priced-at date}. The wrong one moves every return by a "
                "month.",
                example=example,
            )
        )
    if not lone or priced_at == "month-end":
        message = f"A row dated {example} was read as that whole month's, up to its end."
        if priced_at == "date":
            message += " Only lone prices are moved to the month before: date these as YYYY-MM."
        return [Note("month_dating", message, warning=priced_at == "date")]
    for table in lone:
        if _parts_of_months(np.array([table.early_date]))[0] == _MIDDLE:
            raise InputError(
                f"a price taken on {table.early_date} gives returns that each straddle two months. "
                "Export the prices at the end of each month."
            )
        table.days = month_ends(table.days, months_later=-1)
    message = f"A price dated {example} was read as the close of the month before, as stated."
    return [Note("month_dating", message)]
