"""A scan's windows."""

import re
from collections.abc import Sequence
from typing import TypeAlias

from calendar_effects.common.arguments import as_list
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.common.window import Window
from calendar_effects.errors import InputError

Years: TypeAlias = str | int | Sequence[int] | None


def scan_windows(
    years: Years, length: int, step: int, years_of_data: tuple[int, int] | None
) -> tuple[list[Window], list[Note]]:
    """Return the whole windows that fit in `years`, or else in those of the data."""
    first, last = _ends(years_of_data if years is None else years)
    starts = range(first, last - length + 2, step)
    if not starts:
        raise InputError(
            Message(
                "No {length}-year window fits in {first}-{last}. Check {--years} and {--window}.",
                length=length,
                first=first,
                last=last,
            )
        )
    windows = [Window.of_years(start, start + length - 1) for start in starts]
    if windows[-1].last_year == last:
        return windows, []
    message = f"The years after {windows[-1].last_year} do not fill a window and were not tested."
    return windows, [Note("years_left_over", message, warning=True)]


def _ends(years: Years) -> tuple[int, int]:
    if isinstance(years, str):
        if not re.fullmatch(r"\d{4}(\s*[-–:]\s*\d{4})?", years.strip()):
            flag = Flag("years", years)
            raise InputError(Message.joined(flag, " is not a span of years such as 1990-2022."))
        years = [int(year) for year in re.findall(r"\d{4}", years)]
    listed = as_list(years)
    if not listed:
        raise InputError(
            Message("A market from Yahoo needs {--years}, such as {--years 2015-2020}.")
        )
    first, last = listed[0], listed[-1]
    Window.of_years(first, last)  # refuses what is no year
    if len(listed) > 2 and listed != list(range(first, last + 1)):
        raise InputError(
            Message(
                "{--years} must be a first and a last year, or a run of years. Use {--step} "
                "to skip some."
            )
        )
    return int(first), int(last)
