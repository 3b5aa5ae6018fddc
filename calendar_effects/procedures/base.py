"""What all results share: JSON, files, tables and figures."""

import json
import math
import os
import warnings
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

import msgspec
import numpy as np
import pandas as pd
from msgspec.structs import asdict

from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, cautions
from calendar_effects.common.storage import (
    TEX_INPUT,
    PathLike,
    expanded,
    holds,
    moves_in_words,
    slug,
    write_keeping_earlier,
)
from calendar_effects.errors import InputError
from calendar_effects.report.document import Document, Figure, Figures
from calendar_effects.report.frames import Tables, as_csv, as_frame

if TYPE_CHECKING:
    import matplotlib.figure

Choice = TypeVar("Choice")

FORMAT = 1
USUAL_FORMATS = ("html", "pdf", "json", "csv")
FILE_FORMATS = (*USUAL_FORMATS, "tex")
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
    more_figures : what else `plot()` can draw, though a report may leave it out.
    optional_tables : those that only some results have, which an earlier report may have left.
    """

    document: Callable[[Any], Document]
    tables: Callable[[Any], Tables]
    name_parts: Callable[[Any], tuple[str, ...]]
    formats: tuple[str, ...] = USUAL_FORMATS
    main_figure: Callable[[Any], Figure] | None = None
    more_figures: Callable[[Any], list[Figure]] = lambda result: []
    optional_tables: tuple[str, ...] = ()


# Each procedure's package enters its own.
PRESENTATIONS: dict[type, Presentation] = {}


class Result(msgspec.Struct, frozen=True, tag_field="type"):
    """What a procedure returns. It cannot change, and its attributes are the keys of its JSON.

    Every result has `summary`, the answer in words, and `notes`.

    The renderers are imported when they are called, so that a result alone stays light.

    Attributes
    ----------
    format : the version of the stored format.
    """

    format: int

    if TYPE_CHECKING:

        @property
        def notes(self) -> tuple[Note, ...]: ...

    def rounded(self) -> Self:
        """Return the same result with 12 significant digits, and None for what is not finite."""
        return msgspec.convert(_rounded(self), type(self))

    def to_dict(self) -> dict[str, Any]:
        """Return what `to_json` writes, as Python's own types.

        Returns
        -------
        dict
            Nested dicts, lists, numbers and text. A figure that does not exist is None.

        Examples
        --------
        >>> import calendar_effects as ce
        >>> ce.analyze(ce.example(), year=2020, permutations=99).to_dict()["data"]["days"]
        253
        """
        return json.loads(msgspec.json.encode(self))

    def to_json(self) -> str:
        """Return the whole result as JSON.

        Returns
        -------
        str
            Strict JSON, which `open_result` reads back from a file.
        """
        # The standard library escapes to ASCII, but is several times slower if it also indents.
        return msgspec.json.format(json.dumps(self.to_dict(), allow_nan=False), indent=1) + "\n"

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Return one of the result's tables.

        Parameters
        ----------
        table : str, optional
            Its name. The default is the main table.

        Returns
        -------
        DataFrame
            The table's figures as numbers.

        Raises
        ------
        InputError
            If there is no such table. The message lists those that there are.

        Examples
        --------
        >>> import calendar_effects as ce
        >>> study = ce.analyze(ce.example(), year=2020, permutations=99)
        >>> study.to_frame("groups")["name"].tolist()
        ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday']
        """
        return as_frame(_pick(build_tables(self), table, "table")())

    def figures(self) -> "dict[str, matplotlib.figure.Figure]":
        """Return every figure of the report, and those that it left out as not needed.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
            The figures by name, the main one first.
        """
        from calendar_effects.report.drawing import build

        return {name: build(figure) for name, figure in _figures(self).items()}

    def plot(self, figure: str | None = None) -> "matplotlib.figure.Figure":
        """Return one figure of the report.

        Parameters
        ----------
        figure : str, optional
            Its name. The default is the main figure.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which pyplot does not hold.

        Raises
        ------
        InputError
            If there is no such figure. The message lists those that there are.

        Examples
        --------
        >>> import calendar_effects as ce
        >>> study = ce.analyze(ce.example(), year=2020, permutations=99)
        >>> study.plot("mean").axes[0].get_xlabel()
        'basis points a day'
        """
        from calendar_effects.report.drawing import build

        return build(_pick(_figures(self), figure, "figure"))

    def save(
        self, folder: PathLike = "reports", formats: str | Iterable[str] | None = None
    ) -> list[Path]:
        """Write the report, in files named for the data, the window and the effect.

        A different report of the same name is moved into ``earlier/`` beside it, with all its
        files, and a `UserWarning` says so.

        Parameters
        ----------
        folder : str or path
            Where the files go. It is made if need be.
        formats : str or iterable of str, optional
            Any of "html", "pdf", "json", "csv" and "tex". With "csv", the main table goes to
            ``NAME.csv`` and each other table that has rows to ``NAME_table.csv``. With "tex", each
            table is a file for booktabs and each figure a PDF file, and ``NAME.tex`` has them all.

        Returns
        -------
        list of Path
            The files, in the order of `formats`, with the main table first among the CSV files.

        Raises
        ------
        InputError
            If a format is unknown.
        WriteError
            If a file cannot be written. Every file is then as it was, and if an old one is open in
            another program, the new ones are beside it as ``NAME.new.pdf`` and so on.

        Examples
        --------
        >>> import tempfile
        >>> import calendar_effects as ce
        >>> study = ce.analyze(ce.example(), year=2020, permutations=99)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in study.save(folder, "json,csv")[:2]]
        ['example_2020_weekday.json', 'example_2020_weekday.csv']
        """
        files = report_files(self, folder, formats)
        moved = write_keeping_earlier(files, lambda: outdated_files(self, folder, files))
        if moved:
            warnings.warn(moves_in_words(moved), UserWarning, stacklevel=2)
        return list(files)

    def __str__(self) -> str:
        from calendar_effects.report.terminal import brief_text

        warned = [f"Caution: {caution}" for caution in cautions(self.notes)]
        return "\n\n".join([brief_text(build_document(self)), *warned])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from calendar_effects.report.html import render_html

        return render_html(build_document(self), whole_page=False)


def _presentation(result: Result) -> Presentation:
    return PRESENTATIONS[type(result)]


def build_document(result: Result) -> Document:
    return _presentation(result).document(result)


def build_tables(result: Result) -> Tables:
    return _presentation(result).tables(result)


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
    blocks = build_document(result).blocks
    figures = [figure for block in blocks if isinstance(block, Figures) for figure in block.figures]
    presentation = _presentation(result)
    if presentation.main_figure:
        figures.insert(0, presentation.main_figure(result))
    figures += presentation.more_figures(result)
    return {figure.name: figure for figure in figures}


def report_files(
    result: Result, folder: PathLike, formats: str | Iterable[str] | None
) -> dict[Path, bytes]:
    """The files of a report and what each holds, not yet written."""
    presentation = _presentation(result)
    stem = _stem(result)
    # One document for all formats, so that each figure is drawn once.
    document = cache(lambda: build_document(result))
    return {
        expanded(folder) / f"{stem}{ending}": content
        for name in parse_formats(presentation.formats if formats is None else formats)
        for ending, content in _render(result, document, stem, name).items()
    }


def _stem(result: Result) -> str:
    return "_".join(map(slug, _presentation(result).name_parts(result)))


def outdated_files(result: Result, folder: PathLike, files: Mapping[Path, bytes]) -> list[Path]:
    """All the files of the report that the new `files` replace, or none if they agree with it."""
    main = expanded(folder) / _stem(result)
    present = {name: _files_of(result, main, name, files) for name in FILE_FORMATS}
    others = [name for name in present if present[name] and Path(f"{main}.{name}") not in files]
    if _is_saved_in(result, Path(f"{main}.json")):
        # The other formats show this same result, even if another release wrote them.
        present, others = {name: present[name] for name in present.keys() - others}, []
    taken = filter(os.path.lexists, files)
    old = list(dict.fromkeys([*taken, *sorted(chain(*present.values()))]))

    def agree(paths: Iterable[Path], new: Mapping[Path, bytes]) -> bool:
        return all(path in new and holds(path, new[path]) for path in paths)

    in_others = {path for name in others for path in present[name]}
    is_same = agree(set(old) - in_others, files) and all(
        agree(present[name], report_files(result, folder, name)) for name in others
    )
    return [] if is_same else old


def _files_of(result: Result, main: Path, file_format: str, new: Container[Path]) -> list[Path]:
    """The files of one format that a report named `main` has left, and not the user's own."""
    first, endings = Path(f"{main}.{file_format}"), []
    if not first.is_file():
        return []
    with suppress(OSError):
        if file_format == "tex":
            names = map(os.fsdecode, TEX_INPUT.findall(first.read_bytes()))
            endings = [n.removeprefix(main.name) for n in names if n.startswith(f"{main.name}_")]
        elif file_format == "csv":
            tables = build_tables(result)
            # A file of labels may well be named like the report.
            heading = as_csv(list(next(iter(tables.values()))())).partition(",")[0]
            if first not in new and not first.read_bytes().startswith(f"{heading},".encode()):
                return []
            # A study's table "power" is named like the main table of another report.
            endings = [
                f"_{name}.csv"
                for name in (*tables, *_presentation(result).optional_tables)
                if not any(Path(f"{main}_{name}.{other}").exists() for other in ("json", "html"))
            ]
    return [first, *filter(Path.is_file, (Path(f"{main}{ending}") for ending in endings))]


def _is_saved_in(result: Result, path: Path) -> bool:
    with suppress(OSError, msgspec.DecodeError):
        return msgspec.json.decode(path.read_bytes(), type=type(result)) == result
    return False


def _render(
    result: Result, document: Callable[[], Document], stem: str, file_format: str
) -> dict[str, bytes]:
    """The files of one format, by the ending of their names."""
    if file_format == "html":
        from calendar_effects.report.html import render_html

        return {".html": render_html(document()).encode()}
    if file_format == "pdf":
        from calendar_effects.report.pdf import render_pdf

        return {".pdf": render_pdf(document())}
    if file_format == "tex":
        from calendar_effects.report.tex import render_tex

        return render_tex(document(), stem)
    if file_format == "json":
        return {".json": result.to_json().encode()}
    main, *others = ((name, list(rows())) for name, rows in build_tables(result).items())
    tables = {".csv": main[1]} | {f"_{slug(name)}.csv": rows for name, rows in others if rows}
    return {ending: as_csv(rows).encode() for ending, rows in tables.items()}
