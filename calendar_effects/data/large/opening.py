"""Open the files that are too large to hold, and leave all others to the reader."""

import os
from collections.abc import Sequence
from typing import Any

from calendar_effects.common.command import path_arguments
from calendar_effects.common.formatting import examples
from calendar_effects.common.notes import Note
from calendar_effects.common.storage import PathLike, expanded
from calendar_effects.data.large.detection import census_if_large
from calendar_effects.data.large.file import LargeFile
from calendar_effects.data.large.panel import LargePanel
from calendar_effects.data.reading import sources
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.reader import blamed_on, skipped_files


def open_if_large(
    source: object,
    options: ReadOptions,
    exchange: str | None,
    cache_dir: PathLike | None,
    was_refused: bool = False,
) -> LargePanel | None:
    """The panel of long files that are over a limit. Anything else is left to the reader."""
    paths: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        return None
    skipped: list[str] = []
    files = list(map(os.path.abspath, sources.list_files(paths, skipped)))
    names = [sources.printable(expanded(path).absolute().name) for path in paths]
    with blamed_on(examples(names)):
        census = census_if_large(files, options, cache_dir, was_refused)
        if census is None:
            return None
        file = LargeFile.understand(census, options)
    message = (
        f"Its {census.store.rows:,} rows are too many to hold, so each window is read and cleaned"
        " by itself. The unit and the order of the dates were decided once, for the whole file."
    )
    if census.store.paths != tuple(files):
        message += " The columns in use are kept as Parquet in the cache folder, under large."
    name = sources.stem(names[0])
    return LargePanel(
        file=file,
        source=examples(names),
        name=name if len(names) < 2 else f"{name}+{len(names) - 1}",
        notes=(*file.notes, Note("large_file", message), *skipped_files(skipped)),
        reading=file.reading,
        exchange=exchange,
        arguments=path_arguments(*paths) or (),
        date_order=options.date_order,
        inputs=tuple(files),
        frequency=file.frequency,
        dividends=file.dividends,
    )
