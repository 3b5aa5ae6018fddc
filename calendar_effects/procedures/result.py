"""What all results share: JSON, files, tables and figures."""

import json
import math
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import msgspec
import numpy as np
import pandas as pd
from msgspec.structs import asdict

from calendar_effects.common.files import PathLike
from calendar_effects.common.notes import Note
from calendar_effects.sample.spec import VALUE
from calendar_effects.stats.sentences import in_sentence

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure


FORMAT = 1
# The last digits of a float vary with the machine's linear algebra, and would change the bytes.
_DIGITS = 12
PLAIN_RETURNS = "returns"


class Result(msgspec.Struct, frozen=True, tag_field="type"):
    """What a procedure returns. It cannot change, and its attributes are the keys of its JSON.

    Every result has `summary`, the answer in words, and `notes`.

    The renderers are imported when they are called, so that a result alone stays light.

    Attributes
    ----------
    format : int
        The version of the stored format.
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
        >>> ce.run(ce.example(), year=2020, permutations=99).to_dict()["data"]["days"]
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

    @property
    def tables(self) -> list[str]:
        """The names that `to_frame` takes, the main table's first."""
        return list(_output().build_tables(self))

    def to_frame(self, table: str | None = None) -> pd.DataFrame:
        """Return one of the result's tables.

        Parameters
        ----------
        table : str, optional
            Its name, one of `tables`. The default is the main table.

        Returns
        -------
        DataFrame
            The table's figures as numbers, and its dates as dates.

        Raises
        ------
        InputError
            If there is no such table. The message lists those that there are.

        Examples
        --------
        >>> import calendar_effects as ce
        >>> study = ce.run(ce.example(), year=2020, permutations=99)
        >>> study.to_frame("groups")["name"].tolist()
        ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday']
        """
        return _output().frame(self, table)

    def figures(self) -> "dict[str, matplotlib.figure.Figure]":
        """Return every figure of the full report, and those that it left out as not needed.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
            The figures by name, the main one first.
        """
        return _output().figures(self)

    def plot(
        self, figure: str | None = None, *, ax: "matplotlib.axes.Axes | None" = None
    ) -> "matplotlib.figure.Figure":
        """Return one figure of the report.

        Parameters
        ----------
        figure : str, optional
            Its name. The default is the main figure.
        ax : matplotlib.axes.Axes, optional
            Draw on these axes, in the current style. A figure of several panels divides them.

        Returns
        -------
        matplotlib.figure.Figure
            That of `ax`, or else a new figure, which pyplot does not hold.

        Raises
        ------
        InputError
            If there is no such figure. The message lists those that there are.

        Examples
        --------
        >>> import calendar_effects as ce
        >>> study = ce.run(ce.example(), year=2020, permutations=99)
        >>> study.plot("mean").axes[0].get_xlabel()
        'basis points a day'
        """
        return _output().plot(self, figure, ax)

    def save(
        self,
        folder: PathLike = "reports",
        formats: str | Iterable[str] | None = None,
        *,
        full: bool = False,
    ) -> list[Path]:
        """Write the report, in files named for the data, the sample period and the effect.

        A different report of the same name is moved into ``earlier/`` beside it, with all its
        files, and a `UserWarning` says so.

        Parameters
        ----------
        folder : str or path
            Where the files go. It is made if need be.
        formats : str or iterable of str, optional
            Any of "html", "pdf", "docx", "xlsx", "json", "csv" and "tex". With "csv", the main
            table goes to ``NAME.csv`` and each other table that has rows to ``NAME_table.csv``.
            With "tex", each table of the full report is a file for booktabs and each figure a PDF
            file, and ``NAME.tex`` has them all.
        full : bool, default False
            Write the report with all its diagnostics.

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
        >>> study = ce.run(ce.example(), year=2020, permutations=99)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in study.save(folder, "json,csv")[:2]]
        ['example_2020_weekday.json', 'example_2020_weekday.csv']
        """
        return _output().save(self, folder, formats, full)

    def __str__(self) -> str:
        return _output().as_text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return _output().as_html(self)


def _output() -> ModuleType:
    """Reports are made from results, so this is the one import that goes up a layer."""
    return import_module("calendar_effects.report.output")


def _rounded(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
    if isinstance(value, msgspec.Struct) and not isinstance(value, Note):
        fields = asdict(value).items()
        return {key: _rounded(item) for key, item in fields if item is not msgspec.UNSET}
    return [_rounded(item) for item in value] if isinstance(value, list | tuple) else value


def tested_in_words(model_title: str, weights: str) -> str:
    """A model inside a sentence, with its weights: "value-weighted overnight returns"."""
    tested = in_sentence(model_title)
    return f"value-weighted {tested}" if weights == VALUE else tested


def unless_plain(opening: str, tested: str) -> str:
    """A clause that names what was tested, or "" for plain returns."""
    return "" if tested == PLAIN_RETURNS else f"{opening} {tested}"
