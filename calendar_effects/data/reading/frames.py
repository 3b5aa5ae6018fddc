"""Read DataFrames and Parquet files."""

import pandas as pd
import pyarrow as pa
from pandas.api.types import is_bool_dtype, is_complex_dtype, is_numeric_dtype

from calendar_effects.common import limits
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.table import NoTable, Row, Table, find_start
from calendar_effects.errors import InputError

_HEAD_ROWS = 3


def read_parquet(data: bytes, options: ReadOptions) -> list[Table]:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        limits.check_unpacked_size(
            "the table", 8 * file.metadata.num_rows * file.metadata.num_columns
        )
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the Parquet file is damaged ({error}). Export it again.") from error
    return read_frame(frame, options)


def read_frame(frame: pd.DataFrame | pd.Series, options: ReadOptions) -> list[Table]:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("series" if frame.name is None else frame.name)
    if frame.empty:
        raise NoTable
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


def _label(name: object) -> str:
    return "" if name is None or str(name).startswith("Unnamed: ") else str(name).strip()


def _column(values: pd.Series | pd.Index) -> pa.Array:
    dtype = values.dtype
    if is_numeric_dtype(dtype) and not (is_bool_dtype(dtype) or is_complex_dtype(dtype)):
        column = pa.array(values.array, from_pandas=True)
        return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    # A timestamp prints in its own zone, so the day survives.
    codes, distinct = pd.factorize(values)
    texts = pa.array([str(value) for value in distinct], pa.string())
    return texts.take(pa.array(codes, mask=codes < 0))
