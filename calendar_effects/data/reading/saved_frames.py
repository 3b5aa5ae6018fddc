"""Read the frames that programs save: Parquet, Feather, Stata, SAS and R."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_datetime64_any_dtype

from calendar_effects.common import limits
from calendar_effects.common.notes import Note
from calendar_effects.data.reading.frames import arrow_to_pandas
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.vocabulary import role_of
from calendar_effects.data.reading.workbooks import candidates
from calendar_effects.errors import InputError

Frames = dict[str, pd.DataFrame]
_BYTES_A_CELL = 8
_STATA_EPOCH = "1960-01-01"


def _parquet(data: bytes, encoding: str | None) -> Frames:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
    cells = file.metadata.num_rows * file.metadata.num_columns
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
        if (
            isinstance(series, pd.DataFrame)
            and _xts_zone(node)
            and getattr(series.index, "tz", None)
        ):
            objects[name] = series.tz_convert(_xts_zone(node))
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
_MARKS = re.compile(b"|".join(b"(%s)" % form.mark for form in _FORMATS))


def is_saved_frame(data: bytes) -> bool:
    return bool(_MARKS.match(data))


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
