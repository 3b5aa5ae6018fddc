"""A result's document, tables and figures, and the files that they are saved in."""

import os
import warnings
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec
import pandas as pd

from calendar_effects.common.files import (
    TEX_INPUT,
    PathLike,
    expanded,
    holds,
    moves_in_words,
    slug,
    write_keeping_earlier,
)
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import cautions
from calendar_effects.errors import InputError
from calendar_effects.procedures.backtest_result import Backtest
from calendar_effects.procedures.migrations import migrate
from calendar_effects.procedures.power import Power
from calendar_effects.procedures.result import Result
from calendar_effects.procedures.scan_result import Scan
from calendar_effects.procedures.search import Search
from calendar_effects.procedures.simulate import Simulation
from calendar_effects.procedures.study import Study
from calendar_effects.report.backtest import backtest_document, backtest_tables
from calendar_effects.report.blocks import (
    Document,
    Figure,
    Figures,
    FrameRow,
    Tables,
    as_csv,
    as_frame,
    flat,
    with_dates,
)
from calendar_effects.report.power import curve_rows, power_document
from calendar_effects.report.scan import scan_document
from calendar_effects.report.scan_figures import heat_map
from calendar_effects.report.scan_tables import scan_tables
from calendar_effects.report.search import search_document, search_tables
from calendar_effects.report.simulate import simulation_document
from calendar_effects.report.study import spare_figures, study_document
from calendar_effects.report.study_tables import study_tables

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure


Choice = TypeVar("Choice")
FILE_FORMATS = ("html", "pdf", "docx", "xlsx", "json", "csv", "tex")
_USUAL_FORMATS = ("html", "pdf", "json", "csv")
# A study has some twenty tables, and so is written as CSV only on request.
_STUDY_FORMATS = ("html", "pdf", "json")
# Authors take their tables from these, and so find them all there.
_ALWAYS_FULL = ("tex", "xlsx")
_LONGEST_RULE_NAME = 60
# For each kind of result, what makes its document and what makes its tables.
_REPORTS: dict[type[Result], tuple[Callable[[Any, bool], Document], Callable[[Any], Tables]]] = {
    Study: (study_document, study_tables),
    Scan: (scan_document, scan_tables),
    Power: (power_document, lambda power: {"power": curve_rows(power.power)}),
    Search: (search_document, search_tables),
    Backtest: (backtest_document, backtest_tables),
    Simulation: (simulation_document, lambda simulation: {"cells": map(flat, simulation.cells)}),
}


def frame(result: Result, table: str | None) -> pd.DataFrame:
    return with_dates(as_frame(_pick(build_tables(result), table, "table")))


def figures(result: Result) -> "dict[str, matplotlib.figure.Figure]":
    from calendar_effects.report.drawing import build

    return {name: build(figure) for name, figure in _figures(result).items()}


def plot(
    result: Result, figure: str | None, axes: "matplotlib.axes.Axes | None"
) -> "matplotlib.figure.Figure":
    from calendar_effects.report.drawing import build, draw_on

    chosen = _pick(_figures(result), figure, "figure")
    return build(chosen) if axes is None else draw_on(chosen, axes)


def save(
    result: Result, folder: PathLike, formats: str | Iterable[str] | None, full: bool
) -> list[Path]:
    files = report_files(result, folder, formats, full)
    moved = write_keeping_earlier(files, lambda: outdated_files(result, folder, files, full))
    if moved:
        warnings.warn(moves_in_words(moved), UserWarning, stacklevel=3)
    return list(files)


def as_text(result: Result) -> str:
    from calendar_effects.report.terminal import brief_text

    warned = [f"Caution: {caution}" for caution in cautions(result.notes)]
    return "\n\n".join([brief_text(build_document(result)), *warned])


def as_html(result: Result) -> str:
    from calendar_effects.report.render import render_html

    return render_html(build_document(result), whole_page=False)


def build_document(result: Result, full: bool = False) -> Document:
    document, _ = _REPORTS[type(result)]
    return document(result, full)


def build_tables(result: Result) -> dict[str, Iterable[FrameRow]]:
    """The tables that this result has, the main one first."""
    return {name: rows for name, rows in _possible_tables(result).items() if rows is not None}


def _possible_tables(result: Result) -> Tables:
    _, tables = _REPORTS[type(result)]
    return tables(result)


def report_name(result: Result) -> str:
    """What all the files of a report are named for."""
    match result:
        case Study():
            parts = [result.data.name, result.data.window, result.effect]
        case Scan():
            parts = [*result.name, "scan"]
        case Power():
            parts = [result.data.name, result.data.window, result.effect, "power"]
        case Search():
            parts = [result.data.name, result.data.window, *result.legs, "search"]
            parts += ["seasons"] if result.seasons else []
        case Backtest():
            parts = [result.data.name, result.data.window, result.effect, "backtest"]
            if result.hold:
                parts += ["hold", " ".join(result.hold.groups).lower()[:_LONGEST_RULE_NAME]]
        case Simulation():
            parts = ["simulation", result.name]
    return "_".join(map(slug, parts))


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


def _pick(choices: Mapping[str, Choice], name: str | None, what: str) -> Choice:
    if name is not None and name not in choices:
        raise InputError(f"There is no {what} {name!r}. Choose from {', '.join(choices)}.")
    return choices[name or next(iter(choices))]


def _figures(result: Result) -> dict[str, Figure]:
    """The main figure, then the report's, then those that it may have left out."""
    blocks = build_document(result, full=True).blocks
    figures = [figure for block in blocks if isinstance(block, Figures) for figure in block.figures]
    if isinstance(result, Study):
        figures = [*figures, *spare_figures(result)]
    elif isinstance(result, Scan):
        figures = [*figures, heat_map(result, 0)]
    return {figure.name: figure for figure in figures}


def report_files(
    result: Result, folder: PathLike, formats: str | Iterable[str] | None, full: bool
) -> dict[Path, bytes]:
    """The files of a report and what each holds, not yet written."""
    usual = _STUDY_FORMATS if isinstance(result, Study) else _USUAL_FORMATS
    stem = report_name(result)
    # One document for all formats, so that each figure is drawn once.
    document = cache(lambda is_full: build_document(result, is_full))
    return {
        expanded(folder) / f"{stem}{ending}": content
        for name in parse_formats(usual if formats is None else formats)
        for ending, content in _render(
            result, partial(document, full or name in _ALWAYS_FULL), stem, name
        ).items()
    }


def outdated_files(
    result: Result, folder: PathLike, files: Mapping[Path, bytes], full: bool
) -> list[Path]:
    """All the files of the report that the new `files` replace, or none if they agree with it."""
    main = expanded(folder) / report_name(result)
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
        agree(present[name], report_files(result, folder, name, full)) for name in others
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
            # A file of labels may well be named like the report.
            heading = as_csv(next(iter(build_tables(result).values()))).partition(",")[0]
            if first not in new and not first.read_bytes().startswith(f"{heading},".encode()):
                return []
            # A study's table "power" is named like the main table of another report.
            endings = [
                f"_{name}.csv"
                for name in _possible_tables(result)
                if not any(Path(f"{main}_{name}.{other}").exists() for other in ("json", "html"))
            ]
    return [first, *filter(Path.is_file, (Path(f"{main}{ending}") for ending in endings))]


def _is_saved_in(result: Result, path: Path) -> bool:
    # Any other file may have this name.
    with suppress(OSError, msgspec.DecodeError, LookupError, TypeError, ValueError):
        stored = msgspec.json.decode(path.read_bytes(), type=dict)
        return msgspec.convert(migrate(stored), type(result)) == result
    return False


def _render(
    result: Result, document: Callable[[], Document], stem: str, file_format: str
) -> dict[str, bytes]:
    """The files of one format, by the ending of their names."""
    if file_format == "html":
        from calendar_effects.report.render import render_html

        return {".html": render_html(document()).encode()}
    if file_format == "pdf":
        from calendar_effects.report.render import render_pdf

        return {".pdf": render_pdf(document())}
    if file_format == "docx":
        from calendar_effects.report.word import render_docx

        return {".docx": render_docx(document())}
    if file_format == "xlsx":
        from calendar_effects.report.excel import render_xlsx

        return {".xlsx": render_xlsx(document(), build_tables(result))}
    if file_format == "tex":
        from calendar_effects.report.latex import render_tex

        return render_tex(document(), stem)
    if file_format == "json":
        return {".json": result.to_json().encode()}
    main, *others = ((name, list(rows)) for name, rows in build_tables(result).items())
    tables = {".csv": main[1]} | {f"_{slug(name)}.csv": rows for name, rows in others if rows}
    return {ending: as_csv(rows).encode() for ending, rows in tables.items()}
