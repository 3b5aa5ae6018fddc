"""Parquet files as one table, of which Arrow reads only the rows and columns that are asked for."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common.progress import track
from calendar_effects.common.storage import Stamps, file_stamps
from calendar_effects.data.large.footers import (
    Damaged,
    Footer,
    arrow_errors_named,
    joint_schema,
    missing_column,
    opened,
    unlike_types,
)
from calendar_effects.data.reading.sources import partitions
from calendar_effects.errors import InputError

HEAD_FILES = 20
_CELLS_A_BATCH, _CELLS_AT_ONCE = 1 << 22, 1 << 24
_BYTES_A_RUN, _FILES_A_RUN = 1 << 25, 200
_SECOND = 10**9


class Run(NamedTuple):
    """Small files that follow one another and are read in one go, or one large file."""

    paths: list[str]
    size: int


def runs_of(paths: Sequence[str], stamps: Stamps) -> list[Run]:
    runs: list[Run] = []
    for path, (size, _) in zip(paths, stamps, strict=True):
        if runs and runs[-1].size + size < _BYTES_A_RUN and len(runs[-1].paths) < _FILES_A_RUN:
            runs[-1] = Run([*runs[-1].paths, path], runs[-1].size + size)
        else:
            runs.append(Run([path], size))
    return runs


@dataclass(frozen=True)
class Store:
    """The files, their common `schema`, and the `folder_columns` that their folders stand for.

    `widest` is the most cells that any one file has. `lacking` and `mixed` are as in `JointSchema`.
    """

    paths: tuple[str, ...]
    stamps: Stamps
    schema: pa.Schema
    folder_columns: tuple[str, ...]
    rows: int
    widest: int
    lacking: dict[str, str]
    mixed: dict[str, dict[str, pa.DataType]]
    is_cached_copy: bool = False

    @classmethod
    def open(cls, paths: Sequence[str], folder_columns: Sequence[str] = ()) -> "Store":
        """The first few of the files that open and have rows. A `Survey` opens them all."""
        footers, fault = [], InputError("it has no rows.")
        for path in paths:
            try:
                with opened(path) as (_, footer):
                    footers += [footer] if footer.rows else []
            except Damaged as error:
                fault = error
            if len(footers) == HEAD_FILES:
                break
        if not footers:
            raise fault
        return cls.from_footers(footers, file_stamps(f.path for f in footers), folder_columns)

    @classmethod
    def from_footers(
        cls, footers: Sequence[Footer], stamps: Stamps, folder_columns: Sequence[str]
    ) -> "Store":
        schema, lacking, mixed = joint_schema(footers)
        outside = tuple(name for name in folder_columns if name not in schema.names)
        return cls(
            paths=tuple(footer.path for footer in footers),
            stamps=stamps,
            schema=pa.schema([*schema, *((name, pa.string()) for name in outside)]),
            folder_columns=outside,
            rows=sum(footer.rows for footer in footers),
            widest=max(footer.cells for footer in footers),
            lacking=lacking,
            mixed=mixed,
        )

    @cached_property
    def runs(self) -> list[Run]:
        return runs_of(self.paths, self.stamps)

    def is_unchanged(self) -> bool:
        """To the second, since machines that share a disk may see different fractions."""
        try:
            pairs = zip(file_stamps(self.paths), self.stamps, strict=True)
        except OSError:
            return False
        return all(now[0] == then[0] and abs(now[1] - then[1]) < _SECOND for now, then in pairs)

    def stored_name(self, name: str) -> str:
        """A column's name in the files, with any spaces round it that the reader takes off."""
        names = self.schema.names
        return name if name in names else {n.strip(): n for n in names}.get(name, name)

    def check_all_have(self, names: Iterable[str]) -> None:
        """Arrow would fill a column with gaps, where the files may only call it otherwise."""
        for name in map(self.stored_name, names):
            if name in self.lacking:
                raise missing_column(self.lacking[name], name)

    def check_types_agree(self, names: Iterable[str]) -> None:
        for name in map(self.stored_name, names):
            if name in self.mixed:
                raise unlike_types(name, self.mixed[name])

    @contextmanager
    def damage_named(self) -> Iterator[None]:
        try:
            with arrow_errors_named():
                yield
        except Damaged as error:
            if not self.is_cached_copy:
                raise
            with suppress(OSError):
                Path(self.paths[0]).unlink()
            raise InputError(
                f"its copy in the cache, {self.paths[0]}, was damaged. Run again, which makes a"
                " new one."
            ) from error

    def batches(
        self,
        runs: Sequence[Run],
        columns: Sequence[str],
        where: pc.Expression | None = None,
        doing: str = "Reading",
    ) -> Generator[pa.RecordBatch, None, None]:
        """The rows of some runs, in order, `where` some of the `columns` are as wanted.

        Row groups that cannot hold any such row are not opened.
        """
        stored = list(map(self.stored_name, columns))
        with self.damage_named(), track(doing, sum(run.size for run in runs)) as advance:
            for run in runs:
                for size, batches in self._parts(run, stored, where):
                    for batch in filter(len, batches):
                        yield batch.rename_columns(list(columns))
                    advance(size)

    def _parts(
        self, run: Run, columns: list[str], where: pc.Expression | None
    ) -> Iterator[tuple[int, Iterable[pa.RecordBatch]]]:
        """A dataset for each run, since one keeps the metadata of all the files that it opened."""
        from pyarrow import dataset, fs

        known = list(map(self._folder_values, run.paths))
        form, disk = dataset.ParquetFileFormat(), fs.LocalFileSystem()
        files = dataset.FileSystemDataset.from_paths(run.paths, self.schema, form, disk, known)
        unbuffered = dataset.ParquetFragmentScanOptions(pre_buffer=False)
        scan = {"columns": columns, "filter": where, "fragment_scan_options": unbuffered}
        if run.size < _BYTES_A_RUN:
            # In one piece, since a run may have hundreds of tiny row groups.
            yield run.size, files.to_table(**scan).combine_chunks().to_batches()
            return
        for file in files.get_fragments(where):
            groups = (file if where is None else file.subset(where, self.schema)).row_groups
            widest = len(columns) * max((group.num_rows for group in groups), default=0)
            step = max(1, _CELLS_AT_ONCE // max(1, widest))
            for start in range(0, len(groups), step):
                numbers = [group.id for group in groups[start : start + step]]
                size = run.size * len(numbers) // len(groups)
                if widest > _CELLS_AT_ONCE:
                    yield size, self._streamed(file.path, numbers, columns, where)
                else:
                    table = file.subset(row_group_ids=numbers).to_table(self.schema, **scan)
                    yield size, table.combine_chunks().to_batches()

    def _streamed(
        self, path: str, groups: list[int], columns: list[str], where: pc.Expression | None
    ) -> Iterator[pa.RecordBatch]:
        """A dataset holds a row group whole, and older writers put 64 million rows into one."""
        schema = pa.schema(map(self.schema.field, columns))
        outside = {name: partitions(path).get(name, "") for name in self.folder_columns}
        with opened(path) as (file, footer):
            inside = [name for name in columns if name in footer.schema.names]
            for batch in file.iter_batches(_CELLS_A_BATCH // len(columns), groups, inside):
                arrays = [
                    batch[name] if name in inside else pa.repeat(outside.get(name), len(batch))
                    for name in columns
                ]
                table = pa.table(arrays, columns).cast(schema)
                yield from (table if where is None else table.filter(where)).to_batches()

    def _folder_values(self, path: str) -> pc.Expression:
        known, values = pc.scalar(True), partitions(path)
        for name in self.folder_columns:
            known &= pc.field(name) == values.get(name, "")
        return known
