"""Long CSV files, plain or gzip, parsed as a stream and kept as Parquet in the cache folder."""

import codecs
import gzip
import hashlib
import os
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from calendar_effects.common.messages import Message
from calendar_effects.common.progress import track
from calendar_effects.common.storage import PathLike, atomic_stream, cache_folder, file_stamps
from calendar_effects.data.large.store import Store
from calendar_effects.data.reading.delimited import read_delimited
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.sources import ARCHIVE_ERRORS, GZIP_MARK, printable
from calendar_effects.data.reading.table import Table
from calendar_effects.errors import InputError, WriteError

COPY_FORMAT = 1
_HEAD_LINES, _HEAD_BYTES = 2000, 1 << 22
_BLOCK_BYTES = 1 << 24
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
# A size beyond this is the chance ending of a file that was cut off.
_BEST_PACKING = 50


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
    return list(islice(lines, min(_HEAD_LINES, max(1, len(lines) - 1))))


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

    def copied(self, columns: Sequence[str], cache_dir: PathLike | None) -> Store:
        """The columns as Parquet. They are parsed only if the cache has no sound copy."""
        path = self.copy_path(columns, cache_dir)
        with suppress(InputError):
            return replace(Store.open([str(path)]), is_cached_copy=True)
        self._write(columns, path)
        files, state, _ = path.name.split("-")
        for other in path.parent.glob(f"{files}-*.parquet"):
            if other.name.split("-")[1] != state:
                with suppress(OSError):
                    other.unlink()
        return replace(Store.open([str(path)]), is_cached_copy=True)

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
