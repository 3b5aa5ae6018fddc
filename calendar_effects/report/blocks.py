"""What a report is made of: blocks of text, tables and figures, and tables of numbers."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import pandas as pd
from msgspec import Struct
from msgspec.structs import asdict

from calendar_effects.common.text import spreadsheet_text, without_formula

if TYPE_CHECKING:
    import matplotlib.figure


# Okabe and Ito's colours, which stay apart under colour blindness.
INK, GREY, PALE = "#1b2430", "#6b7480", "#c9d1db"
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, "#cc79a7", "#56b4e9", "#000000", GREY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")

Label: TypeAlias = Callable[[str], str]


@dataclass(frozen=True)
class Heading:
    """Level 2 opens a section, and 3 a part of one. Level 1 opens the appendix, to the end."""

    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Statement:
    """A sentence that is set apart, and highlighted if something was `found`."""

    label: str
    text: str
    found: bool = False
    # In a terminal, what comes before the text. The label is left out there.
    lead: str = ""


@dataclass(frozen=True)
class Table:
    """The first `left` columns are text. After a line break, a cell goes on in small type.

    Attributes
    ----------
    note : what a report prints under the table.
    strong : the cells in bold, by row and column.
    spans : headings over the columns that are not text, each with the number that it covers.
    legend : what a terminal prints under the table, if not the note. It may be empty.
    name : what its own file is named for, if not the caption.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    note: str = ""
    strong: Sequence[tuple[int, int]] = ()
    spans: Sequence[tuple[str, int]] = ()
    legend: str | None = None
    name: str = ""

    @classmethod
    def of(cls, caption: str, rows: Sequence[Mapping[str, str]], **options: Any) -> Self:
        """A table from rows that have each cell under its heading."""
        header = list(rows[0])
        return cls(caption, header, [[row[name] for name in header] for row in rows], **options)


@dataclass(frozen=True)
class Figure:
    """`draw` fills an empty figure. Its second argument makes a user's text safe to draw."""

    name: str
    alt: str
    draw: "Callable[[matplotlib.figure.Figure, Label], None]"
    height: float
    wide: bool = False


@dataclass(frozen=True)
class Figures:
    figures: Sequence[Figure]
    caption: str


@dataclass(frozen=True)
class Item:
    text: str
    warning: bool = False
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Items:
    items: Sequence[Item]


@dataclass(frozen=True)
class Facts:
    """Names with their literal values: a command, a hash."""

    pairs: Sequence[tuple[str, str]]


Block: TypeAlias = Heading | Paragraph | Statement | Table | Figures | Items | Facts


@dataclass(frozen=True)
class Document:
    """`brief` is the part that a terminal shows."""

    title: str
    subtitle: str
    blocks: Sequence[Block]
    brief: Sequence[Block] = field(default_factory=list)

    @property
    def appendix_start(self) -> int:
        """The place of the appendix's heading among the blocks, or their number without one."""
        for place, block in enumerate(self.blocks):
            if isinstance(block, Heading) and block.level == 1:
                return place
        return len(self.blocks)


# --- Records as tables of numbers, for DataFrames and CSV files.


FrameRow: TypeAlias = dict[str, Any]
# Tables by name, the main one first, with None for one that this result lacks. The rows are
# iterators, so a table costs nothing until it is read, and is read once.
Tables: TypeAlias = dict[str, Iterable[FrameRow] | None]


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
