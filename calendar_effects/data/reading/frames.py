"""Read DataFrames: those of pandas, and through Arrow those of polars and others."""

from typing import Any, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_bool_dtype, is_complex_dtype, is_numeric_dtype

from calendar_effects.data.reading.date_parts import joined_date, part_columns
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.table import NoTable, Row, Table, find_start
from calendar_effects.errors import InputError

_HEAD_ROWS = 3


class ArrowFrame(Protocol):
    """A table that hands its data over as Arrow, such as a polars DataFrame."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Frame: TypeAlias = pd.DataFrame | pd.Series | ArrowFrame


def is_frame(source: object) -> bool:
    return (
        isinstance(source, pd.DataFrame | pd.Series)
        or hasattr(source, "__arrow_c_stream__")
        or _is_lazy(source)
    )


def _is_lazy(source: object) -> bool:
    return hasattr(type(source), "collect_schema") and hasattr(type(source), "collect")


def as_pandas(source: Any) -> pd.DataFrame | pd.Series:
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    try:
        return arrow_to_pandas(pa.table(source.collect() if _is_lazy(source) else source))
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"this {type(source).__name__} is no table ({error}). Give one with named columns."
        ) from error


def arrow_to_pandas(table: pa.Table) -> pd.DataFrame:
    """polars writes text as string views, which older pyarrow cannot convert from a dictionary."""
    for number, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type) and pa.types.is_string_view(field.type.value_type):
            texts = [
                chunk.dictionary.cast(pa.large_string()).take(chunk.indices)
                for chunk in table[number].chunks
            ]
            table = table.set_column(number, field.name, pa.chunked_array(texts, pa.large_string()))
    return table.to_pandas()


def rows_of_frame(frame: pd.DataFrame | pd.Series) -> list[Row]:
    """A small frame as rows of text under its column names. Its index counts as a column."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    frame = frame.reset_index(drop=isinstance(frame.index, pd.RangeIndex), allow_duplicates=True)
    cells = [
        ["" if pd.isna(cell) is True else str(cell).strip() for cell in row]
        for row in frame.itertuples(index=False)
    ]
    rows = [[str(name) for name in frame.columns], *cells]
    return [Row(line, row) for line, row in enumerate(rows, 1) if any(row)]


def read_frame(frame: pd.DataFrame | pd.Series, options: ReadOptions) -> list[Table]:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("series" if frame.name is None else frame.name)
    if frame.empty:
        raise NoTable
    if not options.date_column and not isinstance(frame.index, pd.DatetimeIndex):
        frame = _with_joined_dates(frame)
    header = [
        [_label(name) for name in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    columns = [_column(values) for _, values in frame.items()]
    if not isinstance(frame.index, pd.RangeIndex):
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        columns = [*map(_column, levels), *columns]
        header = [[""] * len(levels) + row for row in header]
        header[-1][: len(levels)] = map(_label, frame.index.names)

    # The values may begin with gaps, so a stand-in number lets the dates alone decide.
    head = [["" if v is None else str(v) for v in c[:_HEAD_ROWS].to_pylist()] for c in columns]
    rows = [*header, *([*cells, "0"] for cells in zip(*head, strict=True))]
    try:
        start = find_start([Row(n, cells) for n, cells in enumerate(rows)], options.date_column)
    except NoTable:
        raise InputError(
            "it has no dates. Give it a DatetimeIndex or a date column, and at least two rows."
        ) from None
    columns[start.date_column] = columns[start.date_column].cast(pa.string()).fill_null("")
    return [Table(header, columns, start.date_column, lambda number: f"row {number + 1}")]


def _with_joined_dates(frame: pd.DataFrame) -> pd.DataFrame:
    first = [*map(str, next(frame.head(1).itertuples(index=False))), str(frame.index[0])]
    columns = part_columns([_label(name) for name in frame.columns], first)
    if not columns:
        return frame
    parts = frame.iloc[:, columns]
    numbers = parts.select_dtypes("number")
    if not is_numeric_dtype(parts.dtypes.iloc[0]) or (numbers % 1 > 0).any(axis=None):
        return frame
    dates = [joined_date(*map(str, row)) for row in parts.itertuples(index=False)]
    return frame.drop(columns=parts.columns).assign(date=dates)


def _label(name: object) -> str:
    return "" if name is None or str(name).startswith("Unnamed: ") else str(name).strip()


def _column(values: pd.Series | pd.Index) -> pa.Array:
    dtype = values.dtype
    if is_numeric_dtype(dtype) and not (is_bool_dtype(dtype) or is_complex_dtype(dtype)):
        column = pa.array(values.array, from_pandas=True)
        return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # Parquet may hold lists or records.
        codes, distinct = pd.factorize(values.map(str, na_action="ignore"))
    # A timestamp prints in its own zone, so the day survives.
    texts = pa.array([str(value) for value in distinct], pa.string())
    return texts.take(pa.array(codes, mask=codes < 0))
