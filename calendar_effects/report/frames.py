"""Records as tables of numbers, for DataFrames and CSV files."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeAlias

import pandas as pd
from msgspec import Struct
from msgspec.structs import asdict

from calendar_effects.common.text import spreadsheet_text, without_formula

FrameRow: TypeAlias = dict[str, Any]
# Tables by name, the main one first. Each is made only when it is asked for.
Tables: TypeAlias = dict[str, Callable[[], Iterable[FrameRow]]]


def as_frame(
    rows: Iterable[FrameRow], guard: Callable[[str], str] = without_formula
) -> pd.DataFrame:
    def guarded(value: Any) -> Any:
        return guard(value) if isinstance(value, str) else value

    return pd.DataFrame(
        [{guard(key): guarded(value) for key, value in row.items()} for row in rows]
    )


def as_csv(rows: Iterable[FrameRow]) -> str:
    return as_frame(rows, spreadsheet_text).to_csv(index=False, lineterminator="\n")


def flat(record: Struct, without: Collection[str] = (), prefix: str = "") -> FrameRow:
    """A record's values as a row. An interval becomes two, and an inner record gets a prefix."""
    row: FrameRow = {}
    for name, value in asdict(record).items():
        if name in without:
            continue
        if name.endswith("_interval"):
            stem = prefix + name.removesuffix("_interval")
            row[f"{stem}_low"], row[f"{stem}_high"] = value or (None, None)
        elif isinstance(value, Struct):
            row |= flat(value, without, f"{name}_")
        else:
            row[prefix + name] = value
    return row
