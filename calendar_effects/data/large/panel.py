"""The panel of a file that is too large to hold. Its returns are read a window at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
import pandas as pd

from calendar_effects.common import limits
from calendar_effects.common.command import Arguments
from calendar_effects.common.fields import BEYOND
from calendar_effects.common.formatting import counted
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.window import DateLike, Window
from calendar_effects.data.building import checked_panel, without_constants
from calendar_effects.data.exchanges import likely_exchanges
from calendar_effects.data.index import with_index
from calendar_effects.data.large.file import LargeFile
from calendar_effects.data.large.neighbours import AFTER, BEFORE, add_neighbours
from calendar_effects.data.panel import Panel
from calendar_effects.data.picking import Pick
from calendar_effects.data.reading.months import month_ends
from calendar_effects.data.reading.reader import blamed_on
from calendar_effects.data.reading.vocabulary import INDEX_COLUMNS, name_key
from calendar_effects.errors import InputError
from mod_engine.limits import MAX_VARIABLES

# Beyond each end of a window: the close before it, the rest of a month, and the eight weeks that
# tell a holiday from a weekend.
_MARGIN = timedelta(days=70)
# Where windows are joined, also the half year after which a still price is taken for dead.
_WIDE_MARGIN = timedelta(days=250)
# The share of the most values that is held without being asked for.
_EASY_SHARE = 1 / 8
_ORIGIN = ("name", "reading", "date_order", "inputs")
_OF_ANY_PANEL = (*_ORIGIN, "source", "notes", "exchange", "frequency", "dividends")
_FEWER_ASSETS = Message("Choose fewer {--assets}.")


class LargePanel(Panel):
    """What `load` gives for a long file that is too large to hold.

    It has a `Panel`'s attributes but no `returns`. Every procedure takes it, and reads the dates
    that it needs.
    """

    file: LargeFile
    index_name: str | None = None
    selected: tuple[str, ...] | None = None

    def __init__(self, **attributes: Any) -> None:
        vars(self).update({"fields": {}} | attributes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def but(self, **changes: Any) -> Self:
        return type(self)(**vars(self) | changes)

    @property
    def returns(self) -> pd.DataFrame:
        raise InputError(
            Message(
                "{source} is too large to hold. It can be tested as it is, but is no index or"
                " factor and cannot be exported. Read a few of its {--assets}, or in Python a"
                " window with between(start, end).",
                source=self.source,
            )
        )

    @property
    def days(self) -> pd.DatetimeIndex:
        """The dates of the file's rows."""
        days = self.file.census.days
        days = month_ends(days) if self.frequency is Frequency.MONTHLY else days
        return pd.DatetimeIndex(np.unique(days).astype("datetime64[us]"), name="date")

    @property
    def assets(self) -> list[str]:
        return list(self.selected or self.file.census.assets)

    def between(self, start: DateLike | None = None, end: DateLike | None = None) -> Panel:
        """Read a window of the file.

        Parameters
        ----------
        start, end : date or str, optional
            The first and the last day. The default is the file's own.

        Returns
        -------
        Panel
            The returns of those days. Its trading days and fields reach some weeks further.

        Raises
        ------
        InputError
            If the window has no return, or is too large. The message names one that fits.
        """
        window = Window.of(None, start, end)
        self.check_fits(window)
        wide = self._read(window, _MARGIN)
        panel = wide and cut_to(self._with_index(wide), window, self.selected)
        if not panel or panel.returns.empty:
            raise self.no_returns()
        panel = without_constants(panel)
        return replace(
            panel,
            window=None if window == Window() else (window.start, window.end),
        ).read_by(self.arguments)

    def held_if_easy(self) -> Panel:
        """An ordinary panel if the assets are few enough, and else this one."""
        census = self.file.census
        cells = len(self.days) * len(census.names)
        return self.between() if cells <= _EASY_SHARE * limits.MAX_VALUES else self

    def stretches(self, window: Window) -> list[Window]:
        """Cut a window into runs of years that are easy to hold."""
        first, last = self._ends(window)
        starts = [first.year]
        for year in range(first.year + 1, last.year + 1):
            longer = _widened(Window.of_years(starts[-1], year), _WIDE_MARGIN)
            if not self.file.census.fits(longer, _EASY_SHARE):
                starts.append(year)
        ends = [*(year - 1 for year in starts[1:]), last.year]
        return [
            Window(max(first, date(start, 1, 1)), min(last, date(end, 12, 31)))
            for start, end in zip(starts, ends, strict=True)
            if first <= last
        ]

    def around_each(self, stretches: Sequence[Window]) -> Iterator[tuple[Window, Panel | None]]:
        """Each stretch with enough on both sides to be cleaned as in the whole file."""
        for stretch in stretches:
            if not self.file.census.fits(_widened(stretch, _WIDE_MARGIN)):
                raise self._too_large(stretch, _WIDE_MARGIN, _FEWER_ASSETS)
        return ((stretch, self._read(stretch, _WIDE_MARGIN)) for stretch in stretches)

    def outline(
        self, returns: pd.DataFrame | None = None, days: pd.DatetimeIndex | None = None
    ) -> Panel:
        """An ordinary panel with this one's origin and index. Its default returns are all gaps."""
        returns = pd.DataFrame(np.nan, self.days, ["none"]) if returns is None else returns
        own = {name: value for name, value in vars(self).items() if name in _OF_ANY_PANEL}
        panel = Panel(returns, **own, trading_days=days)
        return self._with_index(panel).read_by(self.arguments)

    def check_fits(self, window: Window) -> None:
        """Refuse a window that is over the limits, and name the latest years of it that are not."""
        census = self.file.census
        if census.fits(_widened(window, _MARGIN)):
            return
        first, last = self._ends(window)
        start = date(last.year, 1, 1)
        while census.fits(_widened(Window(_year_before(start), last), _MARGIN), _EASY_SHARE):
            start = _year_before(start)
        shorter = Window(max(first, start), last)
        way_out = Message(
            "Choose a shorter window, such as {start} {end}, or fewer {--assets}. `scan`, `search`"
            " and `backtest` take all its years.",
            start=Flag("start", shorter.start),
            end=Flag("end", shorter.end),
        )
        has_one = census.fits(_widened(shorter, _MARGIN))
        raise self._too_large(window, _MARGIN, way_out if has_one else _FEWER_ASSETS)

    def _too_large(self, window: Window, margin: timedelta, way_out: str) -> InputError:
        days, assets = self.file.census.shape(_widened(window, margin))
        first, last = self._ends(window)
        cause = (
            f"{self.source}: {first} to {last} needs {counted(days, self.frequency.noun)} x"
            f" {counted(assets, 'asset')}, which is over the limit of {limits.MAX_VALUES:,} values"
            f" or {MAX_VARIABLES:,} assets. "
        )
        return InputError(Message.joined(cause, way_out))

    def no_returns(self) -> InputError:
        first, last = self._ends(Window())
        return InputError(
            f"{self.source} has no return in that window: its rows run from {first} to {last}."
            " Choose a window inside."
        )

    def _ends(self, window: Window) -> tuple[date, date]:
        first, last = self.days[[0, -1]].date
        return max(first, window.start or first), min(last, window.end or last)

    def _read(self, window: Window, margin: timedelta) -> Panel | None:
        """A window and its margins, cleaned. None if they have no value."""
        wide = _widened(window, margin)
        with blamed_on(self.source):
            if not self.file.census.store.is_unchanged():
                raise InputError("it has changed or gone since it was opened. Load it again.")
            found = self.file.quotes(wide)
            if found is None:
                return None
            quotes, notes = found
            further = [add_neighbours(self.file, quotes, window, wide, s) for s in (BEFORE, AFTER)]
        origin = {name: getattr(self, name) for name in _ORIGIN}
        panel = checked_panel(quotes, (*self.notes, *notes), self.exchange, self.source, **origin)
        beyond = _beyond(panel, window, further)
        beyond = beyond if self.selected is None else beyond.filter(self.selected)
        return replace(panel, fields={**panel.fields, BEYOND: beyond})

    def _with_index(self, panel: Panel) -> Panel:
        index = self.unaligned_index
        return panel if index is None else with_index(panel, index, self.index_name)

    def narrowed(self, pick: Pick) -> Self:
        """The picked assets, of which alone any rows will be read."""
        with blamed_on(self.source):
            choice = pick.among(self.assets, self.notes)
        census = self.file.census.of_assets(set(self.assets) - choice.left_out)
        return self.but(
            file=replace(self.file, census=census),
            notes=(*self.notes, *choice.notes),
            inputs=(*self.inputs, *pick.files),
            selected=None,
        ).read_by(pick.added_to(self.repeating_arguments()))

    def select(self, assets: str | Iterable[str]) -> Panel:
        """As `Panel.select`: the trading days stay those of all the assets."""
        names = tuple(dict.fromkeys([assets] if isinstance(assets, str) else map(str, assets)))
        note = self._selection_note(names, self.assets)
        return self.but(selected=names, notes=(*self.notes, note), arguments=())

    def read_by(self, arguments: Arguments) -> Self:
        return self.but(arguments=arguments or ())

    def repeating_arguments(self) -> Arguments:
        return self.arguments or None

    def _facts_of_returns(self) -> dict[str, Any]:
        always_moving = pd.DataFrame(1.0, self.days, ["any"])
        read = set(map(name_key, self.file.census.columns.read))
        return {
            "assets": len(self.assets),
            "complete_assets": None,
            "index": self.index_name or next(filter(read.__contains__, INDEX_COLUMNS), None),
            "likely_exchanges": list(likely_exchanges(always_moving, self.days)),
        }

    def __repr__(self) -> str:
        first, last = self._ends(Window())
        shape = f"{len(self.days):,} {self.frequency.noun}s x {len(self.assets):,} assets"
        return f"<LargePanel {self.source}: {shape}, {first} to {last}>"


def _beyond(panel: Panel, window: Window, further: list[list[str]]) -> pd.DataFrame:
    """The field BEYOND, from the panel's margins and the assets that were found `further` out."""
    returns, rows = panel.returns, {}
    for side, end, names in zip((BEFORE, AFTER), (window.start, window.end), further, strict=True):
        if end and date.min < end < date.max:
            day = pd.Timestamp(end + timedelta(days=side))
            margin = returns.loc[:day] if side == BEFORE else returns.loc[day:]
            rows[day] = dict.fromkeys([*margin.columns[margin.notna().any()], *names], 0.0)
    return pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows)), dtype=float)


def _year_before(day: date) -> date:
    return day.replace(year=day.year - 1)


def _widened(window: Window, margin: timedelta) -> Window:
    start = window.start and max(window.start, date.min + margin) - margin
    return Window(start, window.end and min(window.end, date.max - margin) + margin)


def cut_to(panel: Panel, window: Window, assets: Iterable[str] | None = None) -> Panel | None:
    """The returns of a window, for those of the assets that have any. None if it has no row."""
    returns = panel.returns.loc[window.as_slice()]
    returns = (returns if assets is None else returns.filter(assets)).dropna(axis=1, how="all")
    if not len(returns):
        return None
    index = None if panel.index is None else panel.index.reindex(returns.index)
    return replace(panel, returns=returns, index=index, requote=None)
