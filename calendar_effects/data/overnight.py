"""The overnight and the intraday part of each day's return.

Intraday is the close over the open. Overnight is the rest of the day's return, so that dividends
and splits fall in it.
"""

from dataclasses import replace
from itertools import groupby
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Frequency, Window, as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples, year_span
from calendar_effects.data.index import own_index
from calendar_effects.data.panel import Panel
from calendar_effects.data.screens import largest_first
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import INTRADAY, MARKET_VALUE, cell_notes

Part: TypeAlias = Literal["overnight", "intraday"]

# Two prices count as the same within this share, which the rounding of adjusted closes needs.
_SAME_PRICE = 2e-6
# A year's share of stale or missing opens: refused, not recommended, and warned of. Stocks that
# were quoted in eighths opened at a close on a sixth of their days.
_REFUSED, _NOT_RECOMMENDED, _WARNED = 1 / 2, 1 / 3, 1 / 5
# A stub of a year at a sample period's end shows no habit.
_FEWEST_MOVES, _FEWEST_DAYS = 15, 50
# The night's share of the variance is under 5% in Yahoo's S&P 500, and over 13% in SPY.
_LEAST_OVERNIGHT = 0.08
# No market closes on the same side of its open on more of its days.
_MOST_ONE_WAY = 0.8
# A part this large, on a day whose whole return is not, comes from a wrong open.
_ODD_PART = 0.5
_MEANING = {
    "overnight": "from the previous close to the open, with any dividends",
    "intraday": "from the open to the close",
}


class _Opens:
    """Returns by date and asset, with their parts where the opens are known."""

    def __init__(self, returns: pd.DataFrame, intraday: pd.DataFrame) -> None:
        intraday = intraday.reindex_like(returns).astype(float)
        self.returns = returns
        self.intraday = intraday.where(returns.notna() & (intraday > -1) & np.isfinite(intraday))
        self.overnight = (1 + returns) / (1 + self.intraday) - 1
        # On a day without a move, an open at the close is no sign of anything.
        self.moved = returns.abs() > _SAME_PRICE
        at_a_close = (self.overnight.abs() < _SAME_PRICE) | (self.intraday.abs() < _SAME_PRICE)
        self.unusable = self.moved & (at_a_close | self.intraday.isna())

    def part(self, part: Part) -> pd.DataFrame:
        return self.overnight if part == "overnight" else self.intraday

    def yearly_shares(self, window: Window) -> pd.Series:
        """For each year of the sample period, the share of the moves whose open is of no use."""
        counts = pd.DataFrame({"bad": self.unusable.sum(axis=1), "all": self.moved.sum(axis=1)})
        counts = counts.loc[window.as_slice()]
        years = counts.groupby(counts.index.year).sum()
        enough = years["all"] >= _FEWEST_MOVES
        years = years[enough] if enough.any() else years
        shares = (years["bad"] / years["all"]).dropna()
        return shares.mask(self._are_false(window).reindex(shares.index, fill_value=False), 1.0)

    def _are_false(self, window: Window) -> pd.Series:
        """Mark the years whose opens show next to none of the night, or are on another basis."""
        parts = {"night": self.overnight.mean(axis=1), "day": self.intraday.mean(axis=1)}
        portfolio = pd.DataFrame(parts).loc[window.as_slice()].dropna()
        years = portfolio.groupby(portfolio.index.year)
        variances, rising = years.var(), (years["day"].agg(lambda day: np.sign(day).mean()) + 1) / 2
        is_stale = variances["night"] < _LEAST_OVERNIGHT * variances.sum(axis=1)
        is_offset = np.maximum(rising, 1 - rising) > _MOST_ONE_WAY
        return (is_stale | is_offset) & (years.size() >= _FEWEST_DAYS)

    def are_usable(self, window: Window) -> bool:
        return not (self.yearly_shares(window) > _REFUSED).any()


def part_of_day(panel: Panel, part: Part, window: Window) -> Panel:
    """Return the panel with one part of each day in place of the whole.

    Parameters
    ----------
    panel : Panel
        Daily returns that were read with their opens. Its index is cut to the same part if it has
        usable opens of its own, and is otherwise left out. Its arguments do not gain `--part`.
    part : {"overnight", "intraday"}
        The part to keep.
    window : Window
        The dates on which the opens must be usable. The panel keeps all its dates.

    Raises
    ------
    InputError
        If there are no opens, or most of a year's are stale. The message names a sample period that
        works.
    """
    if part not in _MEANING:
        raise InputError(Message("{--part} must be overnight or intraday, not {p!r}.", p=part))
    if panel.frequency is not Frequency.DAILY:
        raise InputError(Message("{--part} needs daily rows, and these are monthly."))
    if INTRADAY not in panel.fields:
        raise _no_opens(panel)
    opens = _Opens(panel.returns, panel.fields[INTRADAY])
    if not opens.are_usable(window):
        raise _stale_opens(panel, opens, window)
    index, index_notes = _index_part(panel, part, window)
    meaning = Note("part", f"The returns are {part} ones, {_MEANING[part]}.")
    cut = replace(
        panel,
        returns=opens.part(part),
        index=index,
        notes=(*panel.notes, meaning, *_doubts(opens, part, window), *index_notes),
        fields={name: values for name, values in panel.fields.items() if name == MARKET_VALUE},
        withheld=None,
        unaligned_index=None,
        requote=None,
    )
    return cut.read_by(panel.repeating_arguments())


def usable_parts(panel: Panel, window: Window) -> dict[Part, pd.DataFrame]:
    """Both parts of the returns, or none if `part_of_day` would refuse this panel and period."""
    if panel.frequency is not Frequency.DAILY or INTRADAY not in panel.fields:
        return {}
    opens = _Opens(panel.returns, panel.fields[INTRADAY])
    if not opens.are_usable(window):
        return {}
    return {"overnight": opens.overnight, "intraday": opens.intraday}


def _index_part(panel: Panel, part: Part, window: Window) -> tuple[pd.Series | None, list[Note]]:
    if panel.index is None:
        return None, []
    index = own_index(panel)
    cause = "has no opens"
    if INTRADAY in index.fields:
        whole = panel.index.to_frame(index.returns.columns[0])
        opens = _Opens(whole, index.fields[INTRADAY])
        if opens.are_usable(window):
            return opens.part(part).iloc[:, 0].rename(panel.index.name), []
        cause = "has stale opens in the sample period"
    is_old_download = any(note.code == "index_opens_not_cached" for note in panel.notes)
    message = Message(
        "The index {name} {cause}, so it has no {part} returns and was left out.{way_out}",
        name=panel.index.name,
        cause=cause,
        part=part,
        way_out=Message(" {--refresh} downloads it again.") if is_old_download else "",
    )
    return None, [Note("no_index", message)]


def _doubts(opens: _Opens, part: Part, window: Window) -> list[Note]:
    """Notes on the opens that are missing, often stale or far from both closes."""
    days, assets = as_days(opens.returns.index), list(map(str, opens.returns.columns))
    missing = (opens.returns.notna() & opens.intraday.isna()).to_numpy()
    what = "Returns without an open, left missing"
    notes = cell_notes("missing_opens", what, missing, days, assets)

    shares = opens.yearly_shares(window)
    years = [f"{year} ({share:.0%})" for year, share in shares[shares > _WARNED].items()]
    what = "Years in which many opens are missing or equal a close, which blurs the two parts"
    notes += listing("stale_opens", what, years, warning=True)

    dates = window.as_slice()
    moves, unusable = opens.moved.loc[dates].sum(), opens.unusable.loc[dates].sum()
    stale = moves.index[(moves >= _FEWEST_MOVES) & (unusable > _REFUSED * moves)]
    what = Message("Assets with mostly stale or missing opens, which {--exclude} leaves out")
    notes += listing("stale_open_assets", what, list(map(str, stale)), warning=True)

    is_large = np.abs(np.log1p(opens.intraday)) > np.log1p(_ODD_PART)
    is_undone = opens.returns.abs() < opens.intraday.abs() / 2
    what = f"Opens far from the closes on both sides, kept with their {part} returns"
    odd = (is_large & is_undone).to_numpy()
    return notes + largest_first("odd_opens", what, odd, opens.part(part).to_numpy(), days, assets)


def _no_opens(panel: Panel) -> InputError:
    for note in panel.notes:
        if note.code == "opens_not_cached":
            way_out = Message("{--part} needs them: give {--refresh} to download them again.")
            return InputError(Message.joined(note.message, " ", way_out))
    return InputError(
        Message(
            "{--part} needs opening prices, and {source} has none. Give a file with an Open column"
            " beside the Close, or download the prices with {--market} or {--tickers}.",
            source=panel.source,
        )
    )


def _stale_opens(panel: Panel, opens: _Opens, window: Window) -> InputError:
    shares = opens.yearly_shares(window)
    spans = [year_span(str(run[0]), str(run[-1])) for run in _runs(shares > _REFUSED)]
    working = _working_window(opens, window) or _working_window(opens, Window())
    way_out: str = "No year has usable opens. For an index, use a fund that tracks it."
    if working:
        flags = (Flag("start", working.start), " ", Flag("end", working.end))
        way_out = Message.joined("A sample period that works is ", *flags, ".")
    return InputError(
        Message(
            "{source}: in {years} most opens are stale or missing, or adjusted unlike the closes. A"
            " stale open nearly repeats a close, so {--part} cannot tell the night from the day."
            " {way_out}",
            source=panel.source,
            years=examples(spans),
            way_out=way_out,
        )
    )


def _working_window(opens: _Opens, window: Window) -> Window | None:
    """The longest stretch of the period's years with good opens, or else with passable ones."""
    shares = opens.yearly_shares(window)
    runs = _runs(shares <= _NOT_RECOMMENDED) or _runs(shares <= _REFUSED)
    if not runs:
        return None
    years = max(reversed(runs), key=len)
    dates = opens.returns.loc[window.as_slice()].loc[str(years[0]) : str(years[-1])].index
    return Window(dates[0].date(), dates[-1].date())


def _runs(marked: pd.Series) -> list[list[int]]:
    """The unbroken runs of marked years."""
    runs = groupby(marked.index, key=marked.get)
    return [list(years) for is_marked, years in runs if is_marked]
