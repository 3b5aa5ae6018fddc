"""The layout of a table whose header names assets, or nothing that is known."""

from collections import Counter

import numpy as np

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.data.reading import numbers
from calendar_effects.data.reading.helper_columns import (
    attribute_columns,
    derived_columns,
    first_values,
    has_other_dates,
    holds_dates,
    is_helper,
)
from calendar_effects.data.reading.layout import (
    Layout,
    holds_numbers,
    named_column,
    no_value_column,
    repeats,
    text_identifier,
)
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.table import Table
from calendar_effects.data.reading.vocabulary import role_of
from calendar_effects.errors import InputError

_MAX_BAR_COLUMNS = 16
_MIN_BAR_ROWS = 8
_PRICES_IN_A_BAR = 4
# A high is the highest of its bar, and a low the lowest, on this share of the rows.
_NEARLY_ALWAYS = 0.97
# An open or a close leaves the day before's range this often, and a day's range is narrow.
_FEWEST_ESCAPES, _WIDEST_RANGE = 0.1, 1.2


def _asset_names(table: Table, others: list[int]) -> list[str]:
    def fitness(row: list[str]) -> tuple[bool, int, bool]:
        label = role_of(row[table.date_column])
        return label != "metadata", len({row[i] for i in others} - {""}), label is not None

    return max(reversed(table.header), key=fitness) if table.header else [""] * len(table.columns)


def layout_by_content(table: Table, others: list[int], options: ReadOptions) -> Layout:
    """No field names: the columns are assets, unless their contents say otherwise."""
    given = _asset_names(table, others)
    names = [name or f"column {i + 1}" for i, name in enumerate(given)]
    unused = {i for i in others if not given[i] and not holds_numbers(table.columns[i])}
    ignored = {
        i for i in others if numbers.holds_text(table.columns[i]) or is_helper(table, i, given[i])
    }
    if not options.layout:
        ignored |= attribute_columns({i: given[i] for i in others if i not in ignored})
        ignored |= derived_columns(table, [i for i in others if i not in ignored | unused])
    if options.asset_column:
        asset_column: int | None = named_column(names, options.asset_column, Flag("asset_column"))
    elif options.layout in ("wide", "single"):
        asset_column = None
    else:
        labelled = [
            i
            for i in others
            if role_of(given[i]) in ("asset", "name") and repeats(table.columns[i])
        ]
        asset_column = (
            labelled[0] if labelled else text_identifier(table, others[:_MAX_BAR_COLUMNS])
        )
    values = [i for i in others if i not in unused and i not in ignored and i != asset_column]
    if options.layout == "long" and asset_column is None:
        raise InputError(
            Message("cannot tell which column names the assets. Give {--asset-column}.")
        )
    if options.value_column:
        value = named_column(names, options.value_column, Flag("value_column"))
        own_name = [names[value]] if asset_column is None and table.header else []
        return Layout([value], names[value], role_of(given[value]), own_name, asset_column)
    if not values:
        raise InputError(
            Message("no column holds numbers. Check the file, or name one with {--value-column}.")
        )

    ends = None if options.layout == "wide" else _open_and_close(table, values)
    if ends:
        opening, close = ends
        if table.header:
            raise no_value_column([names[i] for i in values])
        message = (
            f"With no header, {names[close]} was taken as the close of open, high, low and close."
        )
        bars = Layout([close], names[close], "close", asset_column=asset_column)
        bars.beside = {"open": [opening], "close": [close]}
        bars.notes.append(Note("no_header", message))
        if close + 1 in values and close == values[3]:
            bars.beside["volume"] = [close + 1]
        return bars
    one_series = asset_column is not None or options.layout == "single" or not table.header
    if one_series and options.layout != "wide":
        if len(values) > 1:
            raise no_value_column([names[i] for i in values])
        return Layout(values, names[values[0]], asset_column=asset_column)

    _check_one_calendar(table, ignored, values, names)
    what = "Columns that are not assets, passed over"
    passed_over = [names[i] for i in sorted(ignored - unused)]
    notes = listing("ignored_columns", what, passed_over, warning=True)
    repeated = [name for name, count in Counter(names[i] for i in values).items() if count > 1]
    notes += listing("repeated_columns", "Names that head several columns, merged", repeated)
    name = names[values[0]] if len(values) == 1 else None
    return Layout(values, name, assets=[names[i] for i in values], notes=notes)


def _check_one_calendar(
    table: Table, ignored: set[int], values: list[int], names: list[str]
) -> None:
    """Dates that stand between columns of values belong to those on their right."""
    for i in ignored:
        between = table.date_column < values[0] < i < values[-1]
        if between and holds_dates(table, i, names[i]) and has_other_dates(table, i):
            raise InputError(
                f"{names[i]!r} holds other dates than {names[table.date_column]!r}. If the columns "
                "to its right go by them, give both columns the same name; if not, delete it."
            )


def _open_and_close(table: Table, values: list[int]) -> tuple[int, int] | None:
    """Those two columns, if some are one asset's bars, which must not pass for four assets."""
    if not _PRICES_IN_A_BAR <= len(values) <= _MAX_BAR_COLUMNS:
        return None
    sample = first_values(table, values)
    for first in range(len(values) - _PRICES_IN_A_BAR + 1):
        bars = sample[first : first + _PRICES_IN_A_BAR]
        bars = bars[:, (bars > 0).all(axis=0) & np.isfinite(bars).all(axis=0)]
        if bars.shape[1] < _MIN_BAR_ROWS:
            continue
        highs = (bars == bars.max(axis=0)).mean(axis=1) > _NEARLY_ALWAYS
        lows = (bars == bars.min(axis=0)).mean(axis=1) > _NEARLY_ALWAYS
        inner = np.flatnonzero(~highs & ~lows)
        if highs.sum() != 1 or lows.sum() != 1 or len(inner) != 2:
            continue
        # Unlike four stocks, one day's range keeps overlapping the next day's.
        high, low = bars[highs][0], bars[lows][0]
        escapes = (bars[inner, 1:] > high[:-1]) | (bars[inner, 1:] < low[:-1])
        if escapes.mean() > _FEWEST_ESCAPES and np.median(high / low) < _WIDEST_RANGE:
            return values[first + inner[0]], values[first + inner[1]]
    return None
