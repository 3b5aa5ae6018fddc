"""A result in; text, tables, figures and files out. Nothing here computes a statistic."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from calendar_effects.errors import InputError
from calendar_effects.report import frames
from calendar_effects.report.document import Document, Figure, Figures
from calendar_effects.report.power_document import power_document
from calendar_effects.report.scan_document import scan_document
from calendar_effects.report.simulation_document import simulation_document
from calendar_effects.report.study_document import study_document
from calendar_effects.report.study_figures import group_figure
from calendar_effects.results.base import Result, parse_formats
from calendar_effects.results.power import Power
from calendar_effects.results.scan import Scan
from calendar_effects.results.simulation import Simulation
from calendar_effects.results.study import Study
from calendar_effects.storage import PathLike, slug, write_atomically

T = TypeVar("T")


@dataclass(frozen=True)
class _Kind:
    document: Callable[[Any], Document]
    tables: Callable[[Any], frames.Tables]
    name_parts: Callable[[Any], tuple[str, ...]]
    formats: str = "html,pdf,json,csv"


_KINDS: dict[type, _Kind] = {
    Study: _Kind(
        study_document,
        frames.study_tables,
        lambda r: (r.data.name, r.data.window, r.effect),
        "html,pdf,json",
    ),
    Power: _Kind(
        power_document,
        frames.power_tables,
        lambda r: (r.data.name, r.data.window, r.effect, "power"),
    ),
    Scan: _Kind(scan_document, frames.scan_tables, lambda r: (*r.name, "scan")),
    Simulation: _Kind(
        simulation_document, frames.simulation_tables, lambda r: ("simulation", r.name)
    ),
}


def document_of(result: Result) -> Document:
    return _KINDS[type(result)].document(result)


def pick(options: Mapping[str, T], name: str | None, what: str) -> T:
    if name is not None and name not in options:
        raise InputError(f"There is no {what} {name!r}. Choose from {', '.join(options)}.")
    return options[name or next(iter(options))]


def frame_of(result: Result, table: str | None) -> pd.DataFrame:
    return frames.as_frame(pick(_KINDS[type(result)].tables(result), table, "table")())


def figures_of(result: Result) -> dict[str, Figure]:
    blocks = document_of(result).blocks
    figures = [figure for block in blocks if isinstance(block, Figures) for figure in block.figures]
    if isinstance(result, Study):
        figures.insert(0, group_figure(result.models.raw, "mean", "volatility"))
    return {figure.name: figure for figure in figures}


def text_of(result: Result) -> str:
    from calendar_effects.report.terminal import brief_text

    return brief_text(document_of(result))


def html_fragment(result: Result) -> str:
    from calendar_effects.report.html import render_html

    return render_html(document_of(result), whole_page=False)


def _render(result: Result, form: str) -> bytes:
    if form == "html":
        from calendar_effects.report.html import render_html

        return render_html(document_of(result)).encode()
    if form == "pdf":
        from calendar_effects.report.pdf import render_pdf

        return render_pdf(document_of(result))
    text = (
        result.to_json()
        if form == "json"
        else result.to_frame().to_csv(index=False, lineterminator="\n")
    )
    return text.encode()


def save(result: Result, folder: PathLike, formats: str | Iterable[str] | None) -> list[Path]:
    kind = _KINDS[type(result)]
    stem = "_".join(map(slug, kind.name_parts(result)))
    chosen = parse_formats(kind.formats if formats is None else formats)
    files = {Path(folder).expanduser() / f"{stem}.{form}": _render(result, form) for form in chosen}
    write_atomically(files)
    return list(files)
