"""Read DataFrames, the files that programs save them in, and workbooks."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import (
    is_bool_dtype,
    is_complex_dtype,
    is_datetime64_any_dtype,
    is_numeric_dtype,
)

from calendar_effects.common import limits
from calendar_effects.common.messages import Advice, Message
from calendar_effects.common.notes import Note
from calendar_effects.common.text import examples
from calendar_effects.errors import InputError
from calendar_effects.readers.layouts import holds_values
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.tables import (
    NoTable,
    Row,
    Table,
    find_start,
    joined_date,
    part_columns,
    tables_in,
    with_joined_dates,
)
from calendar_effects.readers.vocabulary import find_column, role_of

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_HEAD_ROWS = 3

Place = tuple[int, int]

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Frames = dict[str, pd.DataFrame]
_BYTES_A_CELL = 8
_STATA_EPOCH = "1960-01-01"


# --- Read DataFrames: those of pandas, and through Arrow those of polars and others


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
    columns = [
        ["" if gap else str(cell).strip() for cell, gap in zip(cells, cells.isna(), strict=True)]
        if not is_datetime64_any_dtype(cells)
        else _column(cells).fill_null("").to_pylist()
        for _, cells in frame.items()
    ]
    rows = [[str(name) for name in frame.columns], *map(list, zip(*columns, strict=True))]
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
        start = find_start([Row(n, cells) for n, cells in enumerate(rows)], options)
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


# --- Read Excel and OpenDocument workbooks


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"the workbook is damaged or locked ({error}). Save it again, or as CSV."
        ) from error


def read_workbook(data: bytes, options: ReadOptions) -> list[Table]:
    """Read the sheet that was asked for, or else the first that holds a table with values."""
    failure: NoTable | None = None
    for rows, notes in read_sheets(data, options):
        rows = with_joined_dates(rows, options.date_column)
        try:
            tables = tables_in(rows, options, unit="row")
        except NoTable as error:
            failure = failure or error
            continue
        if options.takes_words or any(map(holds_values, tables)):
            tables[0].notes += notes
            return tables
        failure = NoTable("no data: it has dates, but no values. Refresh or export it again.")
    raise failure or NoTable


def read_sheets(data: bytes, options: ReadOptions) -> Iterator[tuple[list[Row], list[Note]]]:
    """The rows of each sheet that may be meant, with the note to give if it is the one read."""
    # calamine, unlike openpyxl, opens Wind's exports and the old .xls format.
    from python_calamine import CalamineWorkbook

    with _damage_named():
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for name, notes in candidates(workbook.sheet_names, options.sheet):
        with _damage_named():
            sheet, merged = _sheet(workbook, name)
            if sheet.height * sheet.width > limits.MAX_VALUES:
                raise InputError(
                    f"sheet {name!r} spans over {limits.MAX_VALUES:,} cells. Save it as CSV."
                )
            top = sheet.start[0] + 1 if sheet.start else 1
            rows = [Row(n, list(map(_text, row))) for n, row in enumerate(sheet.to_python(), top)]
            _fill_merged(rows, merged, sheet.start or (0, 0))
        yield rows, notes


def _sheet(
    workbook: "CalamineWorkbook", name: str
) -> tuple["CalamineSheet", Sequence[tuple[Place, Place]]]:
    """A sheet and its merged cells. From calamine 0.12 those are asked for, and ods has none."""
    import python_calamine

    if not hasattr(python_calamine, "MergedCellsNotSupported"):
        sheet = workbook.get_sheet_by_name(name)
    else:
        try:
            sheet = workbook.get_sheet_by_name(name, load_merged_cells=True)
        except python_calamine.MergedCellsNotSupported:
            return workbook.get_sheet_by_name(name, load_merged_cells=False), []
    return sheet, sheet.merged_cell_ranges or []


def candidates(
    names: list[str], wanted: str | None, part: str = "sheet"
) -> Iterator[tuple[str, list[Note]]]:
    """The `wanted` part of a file or else each in turn, with a note that names the others."""
    if wanted:
        number = find_column(names, wanted)
        if number is None:
            raise InputError(
                Message(
                    "no {part} is named {wanted!r}. {--sheet} takes: {names}.",
                    part=part,
                    wanted=wanted,
                    names=", ".join(names),
                )
            )
        names = [names[number]]
    for name in names:
        others = examples([repr(other) for other in names if other != name])
        what = f"{part.capitalize()} {name!r} was read, and not {others}"
        message = Message.joined(what, Advice("; {--sheet} chooses another"), ".")
        yield name, [Note("sheet", message, True, tuple(names))] if others else []


def _fill_merged(rows: list[Row], ranges: Sequence[tuple[Place, Place]], origin: Place) -> None:
    """A date or a ticker merged down a column stands for every row that it spans."""
    for (top, left), (bottom, right) in ranges:
        spanned, column = rows[max(0, top - origin[0]) : bottom - origin[0] + 1], left - origin[1]
        if left == right and spanned and 0 <= column < len(spanned[0].cells):
            for row in spanned[1:]:
                row.cells[column] = spanned[0].cells[column]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime | date):
        return cell.isoformat()
    return str(cell).strip()


# --- Read the frames that programs save: Parquet, Feather, Stata, SAS and R


def _parquet(data: bytes, encoding: str | None) -> Frames:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    rows = file.metadata.num_rows
    limits.check_not_repeated(rows, len(data))
    cells = rows * file.metadata.num_columns
    limits.check_unpacked_size("the table", _BYTES_A_CELL * cells)
    return {"": arrow_to_pandas(file.read())}


def _arrow(data: bytes, encoding: str | None) -> Frames:
    if data.startswith(b"ARROW1"):
        reader = pa.ipc.open_file(data)
        stream = map(reader.get_batch, range(reader.num_record_batches))
    else:
        stream = reader = pa.ipc.open_stream(data)
    batches, size = [], 0
    for batch in stream:
        size += batch.get_total_buffer_size()  # `nbytes` fails on string views before pyarrow 24
        limits.check_unpacked_size("the table", size)
        batch.validate(full=True)
        batches.append(batch)
    return {"": arrow_to_pandas(pa.Table.from_batches(batches, reader.schema))}


def _old_feather(data: bytes, encoding: str | None) -> Frames:
    return {"": pd.read_feather(io.BytesIO(data))}


def _stata(data: bytes, encoding: str | None) -> Frames:
    # Tickers are often value labels, but pandas refuses labels that repeat.
    with suppress(ValueError):
        return {"": _read_stata(data, value_labels=True)}
    return {"": _read_stata(data, value_labels=False)}


def _read_stata(data: bytes, value_labels: bool) -> pd.DataFrame:
    """Read the dates that pandas leaves as numbers, or would put on the first of a month."""
    from pandas.io.stata import StataReader

    with StataReader(io.BytesIO(data), convert_categoricals=value_labels) as reader:
        frame = reader.read()
        # pandas has no public way to the display formats.
        formats = dict(zip(frame.columns, reader._fmtlist, strict=True))
    business = []
    for name, form in formats.items():
        code = form.lstrip("%-")[:2]
        if code == "tC":
            frame[name] = pd.to_datetime(frame[name].astype(float), unit="ms", origin=_STATA_EPOCH)
        elif code == "tm" and is_datetime64_any_dtype(frame[name]):
            frame[name] = frame[name].dt.to_period("M")
        elif code == "tb":
            business.append(name)
    frame = frame.drop(columns=business)
    dated = (role_of(name) == "date" or is_datetime64_any_dtype(frame[name]) for name in frame)
    if business and not any(dated):
        raise InputError(
            f"{business[0]!r} counts the days of a Stata business calendar, which is not in the "
            "file. Convert it to %td dates with dofb(), and save the file again."
        )
    return frame


def _sas(data: bytes, encoding: str | None) -> Frames:
    def read(text: str) -> Frames:
        return {"": pd.read_sas(io.BytesIO(data), format="sas7bdat", encoding=text)}

    # A file need not record its encoding, or may record one that Python lacks.
    with suppress(LookupError, UnicodeError):
        return read(encoding or "infer")
    return read(encoding or "latin-1")


def _r_days(values: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.to_datetime(np.ma.filled(np.ma.asarray(values, float), np.nan), unit="D")


def _r_times(values: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    return pd.to_datetime(np.asarray(values, float), unit="s", utc=True).tz_convert(zone)


def _r_series(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """A zoo or xts object: a matrix with its dates in an attribute."""
    index = attributes["index"]
    if not isinstance(index, pd.DatetimeIndex) and "xts" in attributes["class"]:
        index = _r_times(index, attributes)
    names = attributes.get("dimnames", [None, None])[1]
    matrix = np.asarray(values, float).reshape(len(index), -1)
    return pd.DataFrame(matrix, index, ["series"] * matrix.shape[1] if names is None else names)


def _r_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    from rdata.conversion import dataframe_constructor

    # rdata takes columns of numbers and text, but not of dates.
    plain = {
        name: np.array(["" if pd.isna(day) else str(day) for day in column])
        if isinstance(column, pd.DatetimeIndex)
        else column
        for name, column in columns.items()
    }
    return dataframe_constructor(plain, attributes)


def _r_pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values in one of R's pair lists, such as an object's attributes."""
    while node is not None and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        yield symbol.value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _xts_zone(node: Any) -> str:
    """The zone that an xts object keeps on its index, where rdata drops it."""
    index = dict(_r_pairs(node.attributes)).get("index")
    zone = dict(_r_pairs(index.attributes)).get("tzone") if index else None
    return (zone.value[0].value or b"").decode() if zone else ""


def _r(data: bytes, encoding: str | None) -> Frames:
    import rdata

    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": _r_days,
        "POSIXct": _r_times,
        "zoo": _r_series,
        "data.frame": _r_frame,
    }
    is_workspace = data.startswith(b"RD")
    parsed = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
    content = rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {"": content}
    for name, node in _r_pairs(parsed.object) if is_workspace else [("", parsed.object)]:
        series = objects.get(name)
        is_zoned = isinstance(series, pd.DataFrame) and getattr(series.index, "tz", None)
        if is_zoned and _xts_zone(node):
            objects[name] = objects[name].tz_convert(_xts_zone(node))
    frames = {
        str(name): found.to_pandas() if hasattr(found, "to_pandas") else found
        for name, found in objects.items()
    }
    return {name: frame for name, frame in frames.items() if isinstance(frame, pd.DataFrame)}


class _Format(NamedTuple):
    name: str
    mark: bytes
    read: Callable[[bytes, str | None], Frames]


_FORMATS = (
    _Format("Parquet", rb"PAR1", _parquet),
    _Format("Feather", rb"ARROW1|\xff{4}", _arrow),
    _Format("Feather", rb"FEA1", _old_feather),
    _Format("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", _stata),
    _Format("SAS", rb"\x00{12}\xc2\xea\x81\x60", _sas),
    _Format("R", rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]", _r),
)


def is_saved_frame(data: bytes) -> bool:
    return any(re.match(form.mark, data) for form in _FORMATS)


def read_saved_frame(data: bytes, options: ReadOptions) -> tuple[pd.DataFrame, list[Note]]:
    """The file's frame. Of an R workspace's several, the one that was asked for or the first."""
    form = next(form for form in _FORMATS if re.match(form.mark, data))
    try:
        with warnings.catch_warnings():
            for category in (RuntimeWarning, UnicodeWarning, UserWarning):
                warnings.simplefilter("ignore", category)
            frames = form.read(data, options.encoding)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise InputError(
            f"the {form.name} file is damaged, or holds more than a plain table ({error}). "
            "Export it again, or as CSV."
        ) from error
    if not frames:
        raise InputError(f"the {form.name} file holds no data frame. Save one, or export CSV.")
    wanted = options.sheet if len(frames) > 1 else None
    name, notes = next(candidates(list(frames), wanted, "object"))
    return frames[name], notes
