"""What all results share: JSON, files, tables and figures."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import msgspec
import numpy as np
import pandas as pd
from msgspec.structs import asdict

from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, cautions
from calendar_effects.common.storage import PathLike, slug, write_atomically
from calendar_effects.errors import InputError
from calendar_effects.report.document import Document, Figure, Figures
from calendar_effects.report.frames import Tables, as_csv, as_frame

if TYPE_CHECKING:
    import matplotlib.figure

Choice = TypeVar("Choice")

FORMAT = 1
FILE_FORMATS = ("html", "pdf", "json", "csv")
# The last digits of a float vary with the machine's linear algebra, and would change the bytes.
_DIGITS = 12


@dataclass(frozen=True)
class Presentation:
    """How one kind of result is shown. Each function takes the result.

    Attributes
    ----------
    name_parts : what its files are named for.
    formats : the files that it writes unless told otherwise.
    main_figure : what `plot()` draws, if that is not the report's first figure.
    """

    document: Callable[[Any], Document]
    tables: Callable[[Any], Tables]
    name_parts: Callable[[Any], tuple[str, ...]]
    notes: Callable[[Any], Iterable[Note]] = lambda result: ()
    formats: tuple[str, ...] = FILE_FORMATS
    main_figure: Callable[[Any], Figure] | None = None


# Each procedure's package enters its own.
PRESENTATIONS: dict[type, Presentation] = {}


class Result(msgspec.Struct, frozen=True, tag_field="type"):
    """What a procedure returns. It cannot change, and its attributes are the keys of its JSON.

    The renderers are imported when they are called, so that a result alone stays light.
    """

    format: int

    def rounded(self) -> Self:
        return msgspec.convert(_rounded(self), type(self))

    def to_dict(self) -> dict[str, Any]:
        """Return what `to_json` writes, as Python's own types."""
        return json.loads(msgspec.json.encode(self))

    def to_json(self) -> str:
        """Return the whole result as JSON, which `open_result` reads back."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Return a table by name, or the main one. A wrong name lists the others."""
        return as_frame(_pick(_presentation(self).tables(self), table, "table")())

    def figures(self) -> "dict[str, matplotlib.figure.Figure]":
        """Return every figure of the report, by name."""
        from calendar_effects.report.drawing import build

        return {name: build(figure) for name, figure in _figures(self).items()}

    def plot(self, figure: str | None = None) -> "matplotlib.figure.Figure":
        """Return a figure by name, or the main one. A wrong name lists the others."""
        from calendar_effects.report.drawing import build

        return build(_pick(_figures(self), figure, "figure"))

    def save(
        self, folder: PathLike = "reports", formats: str | Iterable[str] | None = None
    ) -> list[Path]:
        """Write the report as "html", "pdf", "json" or "csv", and return the files' paths."""
        presentation = _presentation(self)
        stem = "_".join(map(slug, presentation.name_parts(self)))
        files = {
            Path(folder).expanduser() / f"{stem}.{suffix}": _render(self, suffix)
            for suffix in parse_formats(presentation.formats if formats is None else formats)
        }
        write_atomically(files)
        return list(files)

    def __str__(self) -> str:
        from calendar_effects.report.terminal import brief_text

        warned = [f"Caution: {caution}" for caution in cautions(notes_of(self))]
        return "\n\n".join([brief_text(document_of(self)), *warned])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from calendar_effects.report.html import render_html

        return render_html(document_of(self), whole_page=False)


def _presentation(result: Result) -> Presentation:
    return PRESENTATIONS[type(result)]


def document_of(result: Result) -> Document:
    return _presentation(result).document(result)


def notes_of(result: Result) -> Iterable[Note]:
    return _presentation(result).notes(result)


def parse_formats(formats: str | Iterable[str]) -> list[str]:
    names = formats.split(",") if isinstance(formats, str) else formats
    chosen = list(dict.fromkeys(name.strip().lower() for name in names))
    if not chosen or not set(chosen) <= set(FILE_FORMATS):
        known = ", ".join(FILE_FORMATS)
        raise InputError(
            Message(
                "{--format} takes {known}, with commas between; not {formats!r}.",
                known=known,
                formats=formats,
            )
        )
    return chosen


def _rounded(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Message):
        return str(value)
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
    if isinstance(value, msgspec.Struct) and not isinstance(value, Note):
        return {key: _rounded(item) for key, item in asdict(value).items()}
    return [_rounded(item) for item in value] if isinstance(value, list | tuple) else value


def _pick(choices: Mapping[str, Choice], name: str | None, what: str) -> Choice:
    if name is not None and name not in choices:
        raise InputError(f"There is no {what} {name!r}. Choose from {', '.join(choices)}.")
    return choices[name or next(iter(choices))]


def _figures(result: Result) -> dict[str, Figure]:
    blocks = document_of(result).blocks
    figures = [figure for block in blocks if isinstance(block, Figures) for figure in block.figures]
    if main_figure := _presentation(result).main_figure:
        figures.insert(0, main_figure(result))
    return {figure.name: figure for figure in figures}


def _render(result: Result, suffix: str) -> bytes:
    if suffix == "html":
        from calendar_effects.report.html import render_html

        return render_html(document_of(result)).encode()
    if suffix == "pdf":
        from calendar_effects.report.pdf import render_pdf

        return render_pdf(document_of(result))
    if suffix == "json":
        return result.to_json().encode()
    return as_csv(_pick(_presentation(result).tables(result), None, "table")()).encode()
