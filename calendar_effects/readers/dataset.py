"""Parquet and long CSV files as one Arrow dataset, of which only the wanted rows are read."""

import codecs
import gzip
import hashlib
import os
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import combinations, groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from calendar_effects.common.files import PathLike, Stamps, atomic_stream, cache_folder, file_stamps
from calendar_effects.common.jobs import track
from calendar_effects.common.messages import Message
from calendar_effects.errors import InputError, WriteError
from calendar_effects.readers.delimited import read_delimited
from calendar_effects.readers.files import ARCHIVE_ERRORS, GZIP_MARK, partitions, printable
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.tables import Table

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

_BUFFER = 1 << 20
HEAD_FILES = 20
_CELLS_A_BATCH, _CELLS_AT_ONCE = 1 << 22, 1 << 24
_BYTES_A_GROUP, _FILES_A_GROUP = 1 << 25, 200
_SECOND = 10**9
COPY_FORMAT = 1
_HEAD_LINES, _HEAD_BYTES = 2000, 1 << 22
_BLOCK_BYTES = 1 << 24
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
# A size beyond this is the chance ending of a file that was cut off.
_BEST_PACKING = 50


# --- What Parquet files say of themselves, and how their columns go together.


class Footer(NamedTuple):
    path: str
    schema: pa.Schema
    rows: int
    cells: int


class Damaged(InputError):
    """Arrow could not read a file."""


@contextmanager
def opened(path: str, coded: Sequence[str] = ()) -> Iterator[tuple["ParquetFile", Footer]]:
    """Text in the `coded` columns is read as it is stored, as codes into a dictionary."""
    from pyarrow.parquet import ParquetFile

    with arrow_errors_named(path), pa.OSFile(path) as source:
        try:
            file = ParquetFile(
                source, read_dictionary=coded or None, pre_buffer=False, buffer_size=_BUFFER
            )
        except KeyError:  # It lacks one of them, as its footer will show.
            file = ParquetFile(source)
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        yield file, Footer(path, file.schema_arrow.remove_metadata(), rows, rows * columns)


def missing_column(path: str, name: str) -> InputError:
    return InputError(
        f"{printable(path)} has no column {name!r}. Files that are too large to hold together must"
        " all have the columns in use, under the same names."
    )


def unlike_types(name: str, types: Mapping[str, pa.DataType]) -> InputError:
    """`types` has two files, each with its type of the column."""
    first, second = (f"as {kind} in {printable(path)}" for path, kind in types.items())
    return InputError(
        f"{name!r} is stored {first}, and {second}. Files that are too large to hold together must"
        " store it alike."
    )


def common_type(kinds: Iterable[pa.DataType]) -> pa.DataType | None:
    """The type that holds them all, if any does. Every way of storing text is plain text."""
    schemas = [pa.schema({"column": _plain_type(kind)}) for kind in dict.fromkeys(kinds)]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return None


def _two_that_clash(types: Mapping[str, pa.DataType]) -> dict[str, pa.DataType]:
    examples: dict[pa.DataType, str] = {}
    for path, kind in types.items():
        examples.setdefault(kind, path)
    pairs = list(combinations(examples, 2))
    clash = next((pair for pair in pairs if common_type(pair) is None), pairs[0])
    return {examples[kind]: kind for kind in clash}


def _plain_type(stored: pa.DataType) -> pa.DataType:
    """The type that the reader knows: text for every way of storing text."""
    kind = stored.value_type if pa.types.is_dictionary(stored) else stored
    return pa.string() if pa.types.is_large_string(kind) or pa.types.is_string_view(kind) else kind


@contextmanager
def arrow_errors_named(path: str | None = None) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        if path:
            raise Damaged(
                f"{printable(path)} is damaged, or is not Parquet ({error}). Export it again, or"
                " move it out of the folder."
            ) from error
        raise Damaged(f"the Parquet data are damaged ({error}). Export them again.") from error


# --- Parquet files as one table, of which Arrow reads only the rows and columns that are asked for.


class FileGroup(NamedTuple):
    """Small files that follow one another and are read in one go, or one large file."""

    paths: list[str]
    size: int


def group_files(paths: Sequence[str], stamps: Stamps) -> list[FileGroup]:
    groups: list[FileGroup] = []
    for path, (size, _) in zip(paths, stamps, strict=True):
        if (
            groups
            and groups[-1].size + size < _BYTES_A_GROUP
            and len(groups[-1].paths) < _FILES_A_GROUP
        ):
            groups[-1] = FileGroup([*groups[-1].paths, path], groups[-1].size + size)
        else:
            groups.append(FileGroup([path], size))
    return groups


@dataclass(frozen=True)
class ParquetFiles:
    """The files, their common `schema`, and the `folder_columns` that their folders stand for.

    `widest` is the most cells that any one file has. For a column that only some files have,
    `lacking` gives one of the others. One with no common type is read as text, and `mixed` gives
    two files that differ in it.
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
    def open(cls, paths: Sequence[str], folder_columns: Sequence[str] = ()) -> "ParquetFiles":
        """The first few of the files that open and have rows. A `FileScan` opens them all."""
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
    ) -> "ParquetFiles":
        filled = (footer for footer in footers if footer.rows)
        unlike = [next(alike) for _, alike in groupby(filled, lambda footer: footer.schema)]
        types: dict[str, dict[str, pa.DataType]] = {}
        for footer in unlike:
            for column in footer.schema:
                types.setdefault(column.name, {})[footer.path] = column.type
        common = {name: common_type(own.values()) for name, own in types.items()}
        outside = tuple(name for name in folder_columns if name not in common)
        return cls(
            paths=tuple(footer.path for footer in footers),
            stamps=stamps,
            # CRSP's letter codes make returns text in some years, and the reader takes text.
            schema=pa.schema({n: common.get(n) or pa.string() for n in (*common, *outside)}),
            folder_columns=outside,
            rows=sum(footer.rows for footer in footers),
            widest=max(footer.cells for footer in footers),
            lacking={n: f.path for f in reversed(unlike) for n in common.keys() - f.schema.names},
            mixed={name: _two_that_clash(types[name]) for name in common if common[name] is None},
        )

    @cached_property
    def groups(self) -> list[FileGroup]:
        return group_files(self.paths, self.stamps)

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
        groups: Sequence[FileGroup],
        columns: Sequence[str],
        where: pc.Expression | None = None,
        doing: str = "Reading",
    ) -> Generator[pa.RecordBatch, None, None]:
        """The rows of some groups of files, in order, `where` some of the `columns` are as wanted.

        Row groups that cannot hold any such row are not opened.
        """
        stored = list(map(self.stored_name, columns))
        with self.damage_named(), track(doing, sum(group.size for group in groups)) as advance:
            for group in groups:
                for size, batches in self._parts(group, stored, where):
                    for batch in filter(len, batches):
                        yield batch.rename_columns(list(columns))
                    advance(size)

    def _parts(
        self, group: FileGroup, columns: list[str], where: pc.Expression | None
    ) -> Iterator[tuple[int, Iterable[pa.RecordBatch]]]:
        """A dataset for each group, since one keeps the metadata of every file that it opened."""
        from pyarrow import dataset, fs

        known = list(map(self._folder_values, group.paths))
        form, disk = dataset.ParquetFileFormat(), fs.LocalFileSystem()
        files = dataset.FileSystemDataset.from_paths(group.paths, self.schema, form, disk, known)
        unbuffered = dataset.ParquetFragmentScanOptions(pre_buffer=False)
        scan = {"columns": columns, "filter": where, "fragment_scan_options": unbuffered}
        if group.size < _BYTES_A_GROUP:
            # In one piece, since a group may have hundreds of tiny row groups.
            yield group.size, files.to_table(**scan).combine_chunks().to_batches()
            return
        for file in files.get_fragments(where):
            row_groups = (file if where is None else file.subset(where, self.schema)).row_groups
            widest = len(columns) * max((row_group.num_rows for row_group in row_groups), default=0)
            # A few row groups at a time, since `to_batches` reads ahead without limit.
            step = max(1, _CELLS_AT_ONCE // max(1, widest))
            for start in range(0, len(row_groups), step):
                numbers = [row_group.id for row_group in row_groups[start : start + step]]
                size = group.size * len(numbers) // len(row_groups)
                if widest > _CELLS_AT_ONCE:
                    yield size, self._streamed(file.path, numbers, columns, where)
                else:
                    table = file.subset(row_group_ids=numbers).to_table(self.schema, **scan)
                    yield size, table.combine_chunks().to_batches()

    def _streamed(
        self, path: str, row_groups: list[int], columns: list[str], where: pc.Expression | None
    ) -> Iterator[pa.RecordBatch]:
        """A dataset holds a row group whole, and older writers put 64 million rows into one."""
        schema = pa.schema(map(self.schema.field, columns))
        outside = {name: partitions(path).get(name, "") for name in self.folder_columns}
        with opened(path) as (file, footer):
            inside = [name for name in columns if name in footer.schema.names]
            for batch in file.iter_batches(_CELLS_A_BATCH // len(columns), row_groups, inside):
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


# --- Long CSV files, plain or gzip, parsed as a stream and kept as Parquet in the cache folder.


def is_gzip(path: str) -> bool:
    with Path(path).open("rb") as file:
        return file.read(len(GZIP_MARK)) == GZIP_MARK


def least_unpacked(path: str) -> int:
    """Gzip ends with its size, but only with what is left over after each 4 GiB."""
    with Path(path).open("rb") as file:
        packed = file.seek(0, os.SEEK_END)
        file.seek(max(0, packed - 4))
        stated = int.from_bytes(file.read(), "little")
    return stated if is_gzip(path) and packed < stated < _BEST_PACKING * packed else packed


def _start(path: str) -> bytes:
    try:
        with gzip.open(path) if is_gzip(path) else Path(path).open("rb") as file:
            return file.read(_HEAD_BYTES)
    except ARCHIVE_ERRORS as error:
        raise InputError(f"it cannot be read ({error}). Export it again.") from error


def _first_lines(start: bytes) -> list[bytes]:
    """UTF-16 comes as UTF-8, since its bytes cannot be cut at line ends."""
    if start.startswith(_UTF16_MARKS):
        start = start.decode("utf-16", "ignore").encode()
    lines = start.splitlines(keepends=True)
    # The last may have been cut off.
    return lines[: min(_HEAD_LINES, max(1, len(lines) - 1))]


@dataclass(frozen=True)
class TextFiles:
    """Files of delimited text. `head` is the first one's start."""

    paths: tuple[str, ...]
    head: Table
    encoding: str | None

    @classmethod
    def open(cls, paths: Sequence[str], options: ReadOptions) -> "TextFiles":
        start, encoding = _start(paths[0]), options.encoding
        if start.startswith(_UTF16_MARKS):
            encoding, options = "utf-16", replace(options, encoding=None)
        head = read_delimited(b"".join(_first_lines(start)), options)[0]
        return cls(tuple(paths), head, encoding)

    def check_regular(self) -> None:
        head = self.head
        if len(head.header) != 1 or head.titles or head.separator == " ":
            raise InputError(
                "it is too large to hold, and so must be CSV that begins with one line of column"
                " names. Remove any lines above them, or export it as Parquet."
            )
        names = _first_lines(_start(self.paths[0]))[0].strip()
        for path in self.paths[1:]:
            if b"".join(_first_lines(_start(path))[:1]).strip() != names:
                raise InputError(
                    f"{printable(path)} lacks the first line of {printable(self.paths[0])}. Files"
                    " that are too large to hold together must begin with the same column names."
                )

    def batches(
        self, columns: Sequence[str], doing: str
    ) -> Generator[tuple[pa.RecordBatch, int], None, None]:
        """The columns as text, each batch with about how much of its file has been unpacked."""
        options = (
            pyarrow.csv.ReadOptions(
                column_names=self.head.header[0],
                skip_rows=1,
                block_size=_BLOCK_BYTES,
                encoding=self.encoding or "utf8",
                use_threads=False,
            ),
            pyarrow.csv.ParseOptions(delimiter=self.head.separator),
            pyarrow.csv.ConvertOptions(
                include_columns=columns,
                column_types=dict.fromkeys(columns, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        with track(doing, sum(map(os.path.getsize, self.paths))) as advance:
            for path in self.paths:
                try:
                    with pa.OSFile(path) as file:
                        text = pa.CompressedInputStream(file, "gzip") if is_gzip(path) else file
                        done = 0
                        for number, batch in enumerate(pyarrow.csv.open_csv(text, *options)):
                            yield _without_empty_rows(batch), number * _BLOCK_BYTES
                            advance(file.tell() - done)
                            done = file.tell()
                except (pa.ArrowInvalid, OSError, UnicodeError) as error:
                    raise _unreadable(path, error) from error

    def copy_path(self, columns: Sequence[str], cache_dir: PathLike | None) -> Path:
        """Named for the files, for their present state, and for what is taken from them."""
        facts = (self.paths, file_stamps(self.paths), (COPY_FORMAT, list(columns), self.encoding))
        name = "-".join(hashlib.sha256(ascii(fact).encode()).hexdigest()[:16] for fact in facts)
        return cache_folder(cache_dir).absolute() / "large" / f"{name}.parquet"

    def copied(self, columns: Sequence[str], cache_dir: PathLike | None) -> ParquetFiles:
        """The columns as Parquet. They are parsed only if the cache has no sound copy."""
        path = self.copy_path(columns, cache_dir)
        with suppress(InputError):
            return replace(ParquetFiles.open([str(path)]), is_cached_copy=True)
        self._write(columns, path)
        files, state, _ = path.name.split("-")
        for other in path.parent.glob(f"{files}-*.parquet"):
            if other.name.split("-")[1] != state:
                with suppress(OSError):
                    other.unlink()
        return replace(ParquetFiles.open([str(path)]), is_cached_copy=True)

    def _write(self, columns: Sequence[str], path: Path) -> None:
        from pyarrow import parquet

        schema = pa.schema(dict.fromkeys(columns, pa.string()), {"format": str(COPY_FORMAT)})
        try:
            with atomic_stream(path) as file, parquet.ParquetWriter(file, schema) as writer:
                for batch, _ in self.batches(columns, "Copying to Parquet"):
                    writer.write_batch(batch)
        except OSError as error:
            raise WriteError(
                Message(
                    "A large CSV file is read through a copy in {folder}, which cannot be written "
                    "({reason}). Free some space, or give another folder with {--cache-dir}.",
                    folder=path.parent,
                    reason=error.strerror or error,
                )
            ) from error


def _without_empty_rows(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Excel ends a file with lines of bare commas, which the reader passes over."""
    if not all(column.null_count for column in batch.columns):
        return batch
    return batch.filter(reduce(pc.or_, map(pc.is_valid, batch.columns)))


def _unreadable(path: str, error: Exception) -> InputError:
    return InputError(
        Message(
            "{name} cannot be read to its end ({error}). A large file must be whole, with the same "
            "number of cells on every line, and in UTF-8 unless {--encoding} names another.",
            name=printable(Path(path).name),
            error=str(error)[:200],
        )
    )
