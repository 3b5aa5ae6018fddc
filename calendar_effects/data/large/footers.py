"""What Parquet files say of themselves, and how their columns go together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations, groupby
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from calendar_effects.data.reading.sources import printable
from calendar_effects.errors import InputError

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

_BUFFER = 1 << 20


class Footer(NamedTuple):
    path: str
    schema: pa.Schema
    rows: int
    cells: int


class JointSchema(NamedTuple):
    """The columns of all the files.

    For one that only some have, `lacking` gives one of the others. One with no common type is read
    as text, and `mixed` gives two files that differ in it.
    """

    schema: pa.Schema
    lacking: dict[str, str]
    mixed: dict[str, dict[str, pa.DataType]]


class Damaged(InputError):
    """Arrow could not read a file."""


def joint_schema(footers: Sequence[Footer]) -> JointSchema:
    filled = (footer for footer in footers if footer.rows)
    unlike = [next(alike) for _, alike in groupby(filled, lambda footer: footer.schema)]
    types: dict[str, dict[str, pa.DataType]] = {}
    for footer in unlike:
        for column in footer.schema:
            types.setdefault(column.name, {})[footer.path] = column.type
    common = {name: common_type(own.values()) for name, own in types.items()}
    # CRSP's letter codes make returns text in some years, and the reader takes text.
    schema = pa.schema({name: kind or pa.string() for name, kind in common.items()})
    mixed = {name: _two_that_clash(types[name]) for name in common if common[name] is None}
    lacking = {
        name: footer.path
        for footer in reversed(unlike)
        for name in common.keys() - footer.schema.names
    }
    return JointSchema(schema, lacking, mixed)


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
