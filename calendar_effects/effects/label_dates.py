"""Put a user's labels on the trading days that they are meant for."""

from datetime import datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from calendar_effects.common.dates import as_days
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.exchange_table import exchange_table
from calendar_effects.data.labels import OTHER, as_listed
from calendar_effects.data.weeks import trades_every_day
from calendar_effects.effects.market_days import MarketDays

# Where the exchange is unknown, a time is taken as written and compared with this.
_USUAL_CLOSE = time(16)
# Some programs write a bare date as its last minute.
_END_OF_DAY = time(23, 59)
_FEWEST_MONTHS, _NEARLY_EVERY_MONTH = 12, 0.9
# A weekend and a holiday may come between a month's last trading day and its end.
_DAYS_AT_A_MONTHS_END = 3
# Labels on a larger share of the days describe each day, as the weather does, and are no events.
_MOST_EVENTS = 0.2


def on_trading_days(
    table: pd.DataFrame, days: pd.DatetimeIndex, market: MarketDays
) -> tuple[pd.DataFrame, list[Note]]:
    """The table with each label on its sessions, and notes on the window's `days`."""
    if "is_month" in table or _is_monthly_series(table):
        months = table.set_axis(table.index + pd.offsets.MonthEnd(0))
        table = months.reindex(market.days + pd.offsets.MonthEnd(0)).set_axis(market.days)
        message = "The labels are for months, so each marks all its days."
        return table.dropna(subset="label"), [Note("labelled_months", message)]
    events = _events(table, market)
    is_late = _after_the_close(events, market)
    is_closed = ~events.index.isin(market.days)
    places = market.days.searchsorted(events.index + pd.to_timedelta(is_late.astype(int), "D"))
    sessions = market.days[places.clip(max=len(market.days) - 1)]
    wait = (sessions - events.index).days
    moves = (
        (is_late | (is_closed & _are_rare(events, market)))
        & (wait > 0)
        & (wait <= Frequency.DAILY.longest_hole)
    )
    moves &= events.index >= market.days[0]
    if not moves.any():
        return table, []
    told = moves & (sessions >= days[0]) & (sessions <= days[-1])
    dates = as_days(events.index)
    notes = [
        *day_notes(
            "after_close",
            "Events after the close, moved to the next session",
            dates[told & ~is_closed],
        ),
        *day_notes(
            "on_closed_days",
            "Events on closed days, moved to the next session",
            dates[told & is_closed],
        ),
    ]
    background = set(table["label"]) - set(events["label"])
    moved = events[moves].set_axis(sessions[moves])
    return united([table.drop(events.index[moves]), moved], background), notes


def united(tables: list[pd.DataFrame], background: set[str]) -> pd.DataFrame:
    """One row for each date. An event outranks the `background`, and a rarer one a commoner."""
    rows = pd.concat(tables)
    ranks = rows["label"].map(rows["label"].value_counts()).mask(rows["label"].isin(background))
    rows = rows.iloc[np.argsort(ranks.to_numpy(dtype=float), kind="stable")]
    return rows[~rows.index.duplicated()].sort_index()


def shared_day_notes(tables: list[pd.DataFrame]) -> list[Note]:
    labels = pd.concat(tables)["label"]
    counts = labels[labels != OTHER].groupby(level=0).nunique()
    what = "Days with two labels, given the rarer one"
    return day_notes("shared_days", what, as_days(counts.index[counts > 1]))


def _is_monthly_series(table: pd.DataFrame) -> bool:
    """Whether the labels describe months, as recessions do, and are no monthly announcements."""
    dates, labels = table.index, as_listed(table["label"])
    if len(dates) < _FEWEST_MONTHS or labels.nunique() == 1 or "stamp" in table:
        return False
    steps = np.diff(dates.year * 12 + dates.month)
    if steps.min() < 1 or np.mean(steps == 1) < _NEARLY_EVERY_MONTH:
        return False
    if set(labels) == {OTHER, labels[labels != OTHER].iloc[0]}:
        from_start, to_end = dates.day - 1, dates.days_in_month - dates.day
        near_an_end = min(from_start.max(), to_end.max()) <= _DAYS_AT_A_MONTHS_END
        return bool(near_an_end or dates.day.nunique() == 1)
    # No announcement comes on every 1st, weekends included.
    return bool(dates.is_month_start.all() or dates.is_month_end.all())


def _events(table: pd.DataFrame, market: MarketDays) -> pd.DataFrame:
    """The rows whose label is not the background."""
    labels = table["label"]
    counts = labels.value_counts()
    sessions = market.days[(market.days >= table.index[0]) & (market.days <= table.index[-1])]
    is_series = len(counts) == 2 and sessions.isin(table.index).mean() > 1 / 2
    return table[labels != (counts.idxmax() if is_series and OTHER not in counts else OTHER)]


def _are_rare(events: pd.DataFrame, market: MarketDays) -> bool:
    """A closed day inside a season or a daily series needs no session in its place."""
    sessions = market.days[
        (market.days >= events.index.min()) & (market.days <= events.index.max())
    ]
    marks = sessions.isin(events.index)
    # Even a few events mark most of a very short span.
    is_rare = marks.sum() <= _MOST_EVENTS * max(len(sessions), Frequency.DAILY.rows_a_year / 4)
    come_in_runs = 2 * np.count_nonzero(marks[1:] & marks[:-1]) > marks.sum()
    return bool(is_rare and not come_in_runs)


def _after_the_close(events: pd.DataFrame, market: MarketDays) -> np.ndarray:
    if "stamp" not in events or trades_every_day(market.observed):
        return np.zeros(len(events), dtype=bool)
    exchange = next(iter(market.likely_exchanges), "")
    zone, close = exchange_table().closes.get(exchange, (None, _USUAL_CLOSE))

    def is_late(day: pd.Timestamp, stamp: datetime | None) -> bool:
        if stamp is None or pd.isna(stamp) or stamp.time() >= _END_OF_DAY:
            return False
        local = stamp.astimezone(ZoneInfo(zone)) if zone and stamp.tzinfo else stamp
        return local.replace(tzinfo=None) > datetime.combine(day.date(), close)

    return np.array([is_late(day, stamp) for day, stamp in events["stamp"].items()], dtype=bool)
