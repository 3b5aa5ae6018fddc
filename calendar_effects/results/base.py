"""What all results share: JSON, files, tables and figures."""

import json
import math
import platform
import shlex
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import msgspec

from calendar_effects.errors import InputError
from calendar_effects.storage import PathLike
from calendar_effects.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Filled = msgspec.Meta(min_length=1)

FORMAT = 1
FILE_FORMATS = ("html", "pdf", "json", "csv")
# The last digits of a float vary with the machine's linear algebra, and would change the bytes.
_DIGITS = 12


class Provenance(msgspec.Struct, frozen=True):
    """What repeats a run. `command` is None where the data did not come from files or a market."""

    command: str | None
    versions: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, words: Sequence[str] | None) -> "Provenance":
        libraries = ((name, version(name)) for name in ("numpy", "scipy", "pandas", "statsmodels"))
        versions = (
            ("calendar-effects", __version__),
            ("Python", platform.python_version()),
            *libraries,
        )
        return cls(shlex.join(["calendar-effects", *words]) if words else None, versions)


def parse_formats(formats: str | Iterable[str]) -> list[str]:
    words = formats.split(",") if isinstance(formats, str) else formats
    chosen = list(dict.fromkeys(word.strip().lower() for word in words))
    if not chosen or not set(chosen) <= set(FILE_FORMATS):
        raise InputError(
            f"--format takes {', '.join(FILE_FORMATS)}, with commas between; not {formats!r}."
        )
    return chosen


def _rounded(value: Any) -> Any:
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return [_rounded(item) for item in value] if isinstance(value, list | tuple) else value


class Result(msgspec.Struct, frozen=True, tag_field="type"):
    """The methods import the report package when called, so that a result alone stays light."""

    format: int

    def rounded(self) -> Self:
        plain = msgspec.to_builtins(self, enc_hook=lambda number: number.item())
        return msgspec.convert(_rounded(plain), type(self))

    def to_dict(self) -> dict[str, Any]:
        return json.loads(msgspec.json.encode(self))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"

    def to_frame(self, table: str | None = None) -> "pd.DataFrame":
        """Return a table by name, or the main one. A wrong name lists the others."""
        from calendar_effects.report import frame_of

        return frame_of(self, table)

    def figures(self) -> "dict[str, Figure]":
        """Return every figure of the report, by name."""
        from calendar_effects.report import figures_of

        return {name: figure.build() for name, figure in figures_of(self).items()}

    def plot(self, figure: str | None = None) -> "Figure":
        """Return a figure by name, or the main one. A wrong name lists the others."""
        from calendar_effects.report import figures_of, pick

        return pick(figures_of(self), figure, "figure").build()

    def save(
        self, folder: PathLike = "reports", formats: str | Iterable[str] | None = None
    ) -> list[Path]:
        """Write the report as "html", "pdf", "json" or "csv", and return the files' paths."""
        from calendar_effects.report import save

        return save(self, folder, formats)

    def __str__(self) -> str:
        from calendar_effects.report import text_of

        return text_of(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from calendar_effects.report import html_fragment

        return html_fragment(self)
