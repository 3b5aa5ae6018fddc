"""What a report is made of: blocks of text, tables and figures, and tables of numbers."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

import pandas as pd
from msgspec import Struct
from msgspec.structs import asdict

from calendar_effects.common.text import NOTHING, spreadsheet_text, without_formula

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


Label: TypeAlias = Callable[[str], str]
Panels: TypeAlias = "Sequence[Axes]"
Legend: TypeAlias = "Mapping[str, Artist] | None"
# In letters: the most that a column of text counts for, and the room between two columns.
_WIDEST_COLUMN, _COLUMN_GAP = 34, 3
# The date in a file's properties, since the same result must give the same bytes.
NO_TIME = datetime(2000, 1, 1)
_DATE_KEYS = ("date", "start", "end", "first_day", "last_day", "ruined_on")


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


class Compound(str):
    """A cell of several figures. A spreadsheet gives each of its `parts` a column."""

    parts: Mapping[str, str]

    @classmethod
    def of(cls, text: str, parts: Mapping[str, str]) -> Self:
        compound = cls(text)
        compound.parts = parts
        return compound


@dataclass(frozen=True)
class Table:
    """The first `left` columns are text. After a line break, a cell goes on in small type.

    A figure is a `Numeral`, which has both its text and its value, so one table serves all formats.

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
    number: int = 0

    @property
    def shares(self) -> list[float]:
        """Each column's share of the page, by its longest cell. A heading may wrap."""
        letters = [
            _COLUMN_GAP
            + min(_WIDEST_COLUMN, max(map(len, [*heading.split(), *"\n".join(cells).split("\n")])))
            for heading, *cells in zip(self.header, *self.rows, strict=True)
        ]
        return [count / sum(letters) for count in letters]

    @classmethod
    def of(
        cls,
        caption: str,
        rows: Sequence[Mapping[str, str]],
        bold: Iterable[tuple[int, str]] = (),
        **options: Any,
    ) -> Self:
        """A table from rows that have each cell under its heading.

        `bold` names cells by row and heading. A column without any figure is left out.
        """
        fullest = max(rows, key=len)
        headings = dict.fromkeys(chain(fullest, *rows))
        header = [n for n in headings if any(row.get(n) not in (None, NOTHING) for row in rows)]
        strong = [(row, header.index(name)) for row, name in bold if name in header]
        cells = [[row.get(name, "") for name in header] for row in rows]
        return cls(caption, [name.strip() for name in header], cells, strong=strong, **options)


@dataclass(frozen=True)
class Figure:
    """`draw` fills empty panels, and may return a legend. Its `Label` makes a user's text safe.

    The `panels` stand in rows of so many `columns`, or else in one row.
    """

    name: str
    alt: str
    draw: Callable[[Panels, Label], Legend]
    height: float
    wide: bool = False
    panels: int = 1
    columns: int | None = None


@dataclass(frozen=True)
class Figures:
    figures: Sequence[Figure]
    caption: str
    note: str = ""
    number: int = 0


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
    """`brief` is the part that a terminal shows, and `scope` names the data in each caption."""

    title: str
    subtitle: str
    blocks: Sequence[Block]
    brief: Sequence[Block] = ()
    scope: str = ""

    def captioned(self) -> "Document":
        """The same document, with its tables and figures numbered and their scope named."""
        counts = {"Table": 0, "Figure": 0}

        def captioned(block: Block) -> Block:
            if not isinstance(block, Table | Figures):
                return block
            kind = "Table" if isinstance(block, Table) else "Figure"
            counts[kind] += 1
            scope = f" ({self.scope})" if self.scope else ""
            return replace(block, caption=block.caption + scope, number=counts[kind])

        return replace(self, blocks=list(map(captioned, self.blocks)), scope="")

    @property
    def appendix_start(self) -> int:
        """The place of the appendix's heading among the blocks, or their number without one."""
        for place, block in enumerate(self.blocks):
            if isinstance(block, Heading) and block.level == 1:
                return place
        return len(self.blocks)


# --- Records as tables of numbers, for DataFrames and CSV files.


Part = TypeVar("Part")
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


def with_dates(frame: pd.DataFrame) -> pd.DataFrame:
    dates = {key: pd.to_datetime(frame[key]) for key in _DATE_KEYS if key in frame}
    return frame.assign(**dates)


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


def flat_rows(records: Sequence[Struct]) -> Iterator[FrameRow] | None:
    """A row for each record. Without any, there is no such table."""
    return map(flat, records) if records else None


def stacked(
    column: str, parts: Iterable[tuple[str, Part]], rows: Callable[[Part], Iterable[FrameRow]]
) -> Iterator[FrameRow]:
    """The rows of several named parts, with their names in a first `column`."""
    return ({column: name, **row} for name, part in parts for row in rows(part))
