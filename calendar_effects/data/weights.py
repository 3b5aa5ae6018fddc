"""Value weights: each asset's market value on the row before, so that none looks ahead."""

from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from calendar_effects.common.dates import (
    WIDEST_DAILY_GAP,
    Days,
    Frequency,
    Window,
    as_days,
    as_index,
)
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.data.cleaning import after_holes
from calendar_effects.data.padding import carry_over, own_weekends
from calendar_effects.data.panel import Panel
from calendar_effects.data.screens import SPLITS, is_near
from calendar_effects.data.second_files import SecondFile
from calendar_effects.data.tickers import Tickers
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import MARKET_VALUE, Matrix, ReadOptions, cell_notes
from calendar_effects.readers.read import Source, read

# A sparser file's value holds for this many of its usual steps, which count as a year at most.
_STEPS_HELD, _LONGEST_STEP = 1.5, 366
_MOST_UNWEIGHTED = 0.05
_SHARE_THAT_MATTERS, _SPLIT_SLACK = 0.01, 1.02


def lagged_weights(
    panel: Panel, source: Source, file: SecondFile, noted: Window | None = None
) -> tuple[pd.DataFrame, list[Note]]:
    """Return each asset's latest market value before each row, and notes.

    Parameters
    ----------
    panel : Panel
        The weights have the dates and assets of its returns.
    source : "value", path or DataFrame
        ``"value"`` for the market values that were read with the panel, or else a second file.
    file : SecondFile
        How to read that file.
    noted : Window, optional
        The dates whose returns the notes count. The default is all.

    Returns
    -------
    DataFrame, list of Note
        Positive values that are not scaled to add up to 1, NaN where there is none.

    Raises
    ------
    InputError
        If no return has an earlier market value.
    """
    returns = panel.returns
    is_own = isinstance(source, str) and source == "value"
    if isinstance(source, str) and not is_own and source.isalpha() and not Path(source).exists():
        raise InputError(
            Message(
                "{--weights} takes equal, value or a file, and there is no {name!r}.", name=source
            )
        )
    from_file = partial(_read_market_values, source, returns.columns)
    values, notes = (_own(panel), []) if is_own else file.read(from_file)
    values = values.where((values > 0) & np.isfinite(values))

    lagged, when = _lag(values, panel, step=1 if is_own else _usual_step(values))
    _check_no_splits(lagged, returns, noted or Window())
    notes += _coverage_notes(lagged, returns, when, noted)
    return pd.DataFrame(lagged, returns.index, returns.columns, copy=False), notes


def _own(panel: Panel) -> pd.DataFrame:
    for note in panel.notes:
        if note.code == "mixed_currencies":
            way_out = Message(" Give them in one currency with {--weights FILE}.")
            raise InputError(Message.joined(note.message, way_out))
    if MARKET_VALUE not in panel.fields:
        raise InputError(
            Message(
                "{--weights value} needs market values, and {source} has none. Give a long file"
                " with a column of market caps or of shares outstanding, or give a second file of"
                " market values by date and asset with {--weights FILE}.",
                source=panel.source,
            )
        )
    return panel.fields[MARKET_VALUE].reindex(columns=panel.returns.columns)


def _usual_step(values: pd.DataFrame) -> float:
    """The days from one value of an asset to its next, since assets may have their own dates."""
    days, known = as_days(values.index).astype(int), values.notna().to_numpy()
    steps = [np.median(np.diff(days[column])) for column in known.T if column.sum() > 1]
    return float(min(np.median(steps), _LONGEST_STEP)) if steps else _LONGEST_STEP


def _lag(values: pd.DataFrame, panel: Panel, step: float) -> tuple[Matrix, str]:
    """Each row's weights, and which values they are in words. The values come `step` days apart."""
    is_daily = panel.frequency is Frequency.DAILY
    if step <= (WIDEST_DAILY_GAP if is_daily else panel.frequency.longest_hole):
        return _on_row_before(values, panel), f"market value of the {panel.frequency.noun} before"
    limit = round(_STEPS_HELD * step)
    when = f"latest earlier market value, if that is at most {limit} days old"
    return _latest_before(values, panel, limit), when


def _on_row_before(values: pd.DataFrame, panel: Panel) -> Matrix:
    dates = panel.returns.index
    if panel.frequency is Frequency.MONTHLY:
        month_ends = values.groupby(values.index.to_period("M")).last()
        return month_ends.reindex(dates.to_period("M") - 1).to_numpy(dtype=float)

    # The close before the panel's first row may be known to the market values alone.
    earlier = values.index[values.index < panel.days[0]][-1:]
    days = panel.days.union(earlier)
    closes = values.reindex(days).to_numpy(dtype=float, copy=True)
    carry_over(own_weekends(~np.isnan(closes), as_days(days)), closes)
    rows = days.get_indexer(dates)
    lagged = closes[rows - 1]
    lagged[(rows == 0) | np.isin(rows, after_holes(as_days(days)))] = np.nan
    return lagged


def _latest_before(values: pd.DataFrame, panel: Panel, limit: int) -> Matrix:
    """Each asset's last value from before a row began, unless it is over `limit` days old."""
    starts: Days = as_days(panel.returns.index)
    if panel.frequency is Frequency.MONTHLY:
        starts = starts.astype("datetime64[M]").astype("datetime64[D]")
    lagged = np.full(panel.returns.shape, np.nan)
    days = as_days(values.index)
    for column, series in enumerate(values.to_numpy(dtype=float).T):
        known = np.flatnonzero(~np.isnan(series))
        if not len(known):
            continue
        latest = known[(np.searchsorted(days[known], starts) - 1).clip(0)]
        age = (starts - days[latest]).astype(int)
        lagged[:, column] = np.where((age > 0) & (age <= limit), series[latest], np.nan)
    return lagged


@np.errstate(all="ignore")
def _check_no_splits(lagged: Matrix, returns: pd.DataFrame, window: Window) -> None:
    """Refuse values that jump by a split's ratio, as adjusted closes times reported shares do."""
    dates = returns.index.slice_indexer(window.as_slice().start, window.as_slice().stop)
    values = lagged[dates]
    earlier = returns.iloc[dates].shift()
    grown, holes = (1 + earlier.fillna(0)).cumprod(), earlier.isna().cumsum()
    # A sparse file repeats its latest value, which is judged only on the row where it is new.
    is_new = (values != np.roll(values, 1, axis=0)) & ~np.isnan(values)
    shares, holes_then = (frame.where(is_new).ffill().shift() for frame in (values / grown, holes))
    expected = (shares * grown).where(is_new & (holes == holes_then)).to_numpy(dtype=float)[1:]
    # A small firm's jump hardly moves the portfolio, and may well be a merger.
    matters = (
        np.abs(values[1:] - expected) > _SHARE_THAT_MATTERS * np.nansum(values[1:], axis=1)[:, None]
    )
    for row, column in np.argwhere(matters):
        ratio = values[row + 1, column] / expected[row, column]
        if is_near(np.array(max(ratio, 1 / ratio)), (2, *SPLITS), _SPLIT_SLACK):
            raise InputError(
                Message(
                    "The market value of {asset} is multiplied by {ratio:.3g} on"
                    " {day}, beyond its return. That looks like a split which only one of its price"
                    " and its shares allows for. Adjust both or neither, or give {without}.",
                    asset=returns.columns[column],
                    ratio=ratio,
                    day=returns.index[dates][row].date(),
                    without=Flag("exclude", str(returns.columns[column])),
                )
            )


def _coverage_notes(
    lagged: Matrix, returns: pd.DataFrame, when: str, noted: Window | None
) -> list[Note]:
    """Count the returns with a weight, and list those without. There must be some with one."""
    has_return, has_weight = returns.notna().to_numpy(), ~np.isnan(lagged)
    if not (has_return & has_weight).any():
        raise InputError(
            Message(
                "{--weights}: no return has a market value shortly before it. Give market values"
                " that begin before the returns, which run from {first} to {last}.",
                first=returns.index[0].date(),
                last=returns.index[-1].date(),
            )
        )
    if noted:
        has_return = has_return & returns.index.isin(returns.loc[noted.as_slice()].index)[:, None]
    days, assets = as_days(returns.index), list(map(str, returns.columns))
    weighted = np.count_nonzero(has_return & has_weight)
    lacking = has_return & ~has_weight
    # An asset's first return may lack one by nature. More than that changes the portfolio.
    is_many = bool(lacking.sum() > _MOST_UNWEIGHTED * has_return.sum() + len(assets))
    what = "Returns with no earlier market value, left out of the portfolio"
    return [
        Note("value_weights", f"Each asset is weighted by its {when} ({weighted:,} returns)."),
        *cell_notes("unweighted_returns", what, lacking, days, assets, warning=is_many),
    ]


# --- Market values from a file of their own.


def _read_market_values(
    source: Source, assets: Iterable[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[Note]]:
    """Read market values: wide or long, daily or monthly, as they stand or as price times shares.

    Parameters
    ----------
    source : a path, a list of paths or a frame.
    assets : the panel's assets. The file may spell them a little differently.
    options : the flags for the role "weights".

    Returns
    -------
    The values, with a column for each of `assets` and NaN where there is none, and notes. Each is
    dated on the day at whose close it held: a month's is on its last calendar day. None is lagged.
    """
    tickers = Tickers(list(map(str, assets)))
    found = read(source, _MarketValueOptions(**asdict(options)))
    quotes = found.quotes
    spelled = {tickers.find(name): name for name in quotes.assets}
    spelled |= {name: name for name in quotes.assets}
    columns = {spelled[asset]: asset for asset in tickers.assets if asset in spelled}
    if not columns:
        raise InputError(
            f"{found.label}: it names none of the assets, such as {examples(tickers.assets)}, but "
            f"{examples(quotes.assets)}. Spell them as the panel does."
        )
    quotes = quotes.of_assets(np.array([name in columns for name in quotes.assets]))
    impossible = (quotes.prices <= 0) | np.isinf(quotes.prices)
    values = pd.DataFrame(
        np.where(impossible | quotes.conflicts, np.nan, quotes.prices),
        as_index(quotes.days, "date"),
        [columns[name] for name in quotes.assets],
    )
    notes = [note for note in found.notes if note.code != "kind"]
    what = "Values that are not positive, read as missing"
    notes += cell_notes("bad_prices", what, impossible, quotes.days, quotes.assets, warning=True)
    respelled = [f"{name} as {asset}" for name, asset in columns.items() if name != asset]
    notes += listing("respelled", "Tickers matched in another spelling", respelled)
    lacking = [asset for asset in tickers.assets if asset not in spelled]
    notes += listing("lacking", "Assets with no market value", lacking, warning=True)
    return values.reindex(columns=tickers.assets), notes


class _MarketValueOptions(ReadOptions):
    wants_market_values = True
