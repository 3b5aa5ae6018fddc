"""Tell a file that is too large to hold from one that is read whole, without holding it."""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from calendar_effects.common import limits
from calendar_effects.common.messages import options_in
from calendar_effects.common.storage import PathLike
from calendar_effects.data.large.census import Census
from calendar_effects.data.large.columns import LongColumns
from calendar_effects.data.large.footers import Damaged
from calendar_effects.data.large.listing import Listing
from calendar_effects.data.large.store import HEAD_FILES, Run, Store
from calendar_effects.data.large.survey import Survey
from calendar_effects.data.large.text import TextFiles, is_gzip, least_unpacked
from calendar_effects.data.reading.frames import read_frame
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.sources import partitions
from calendar_effects.data.reading.table import NoTable
from calendar_effects.data.reading.vocabulary import role_of
from calendar_effects.errors import InputError

_PARQUET_MARK = b"PAR1"
_BYTES_A_CELL = 8
_HEAD_ROWS = 2000
# For each value of the largest panel: the bytes under which a file is not worth a look, and the
# bytes of text or the rows under which it is cheaper to try it whole than to count it first.
_TINY, _LIGHT_TEXT, _FEW_ROWS = 1 / 1000, 2, 1 / 20
_USUAL_PACKING = 5


def census_if_large(
    files: Sequence[str], options: ReadOptions, cache_dir: PathLike | None, was_refused: bool
) -> Census | None:
    """The census of long files that are over a limit, or None to leave them to the reader.

    Light files are counted only once the reader has refused them for their size.
    """
    try:
        if sum(map(os.path.getsize, files)) < _TINY * limits.MAX_VALUES:
            return None
        with Path(files[0]).open("rb") as file:
            is_parquet = file.read(len(_PARQUET_MARK)) == _PARQUET_MARK
    except OSError:
        return None
    if is_parquet:
        return _parquet_census(files, options, was_refused)
    return _text_census(files, options, cache_dir, was_refused)


def _parquet_census(files: Sequence[str], options: ReadOptions, is_over: bool) -> Census | None:
    stated = (options.date_column, options.asset_column)
    keys = [k for k in partitions(files[0]) if k in stated or role_of(k) in ("date", "asset")]
    try:
        head = Store.open(files, keys)
        is_over = is_over or _is_too_wide(head)
        is_light = len(files) <= HEAD_FILES and head.rows <= _FEW_ROWS * limits.MAX_VALUES
        if is_light and not is_over:
            return None
        columns = _long_columns(head, options)
    except InputError as error:
        _raise_if_it_helps(error, is_over)
        return None
    try:
        survey = Survey.take(files, head, columns)
    except InputError as error:
        # The reader takes files that differ more than Arrow allows.
        if is_over or isinstance(error, limits.OverLimit):
            raise
        return None
    is_over = is_over or _is_too_wide(survey.store)
    if not is_over and survey.listing.is_within_limits():
        return None
    try:
        if survey.store.schema != head.schema:
            pair = replace(options, date_column=columns.date, asset_column=columns.asset)
            columns = _long_columns(survey.store, pair)
        census = Census.take(survey, columns, options)
    except InputError:
        if is_over or survey.listing.is_surely_over():
            raise
        return None
    # One day may be stored with several times.
    fits = limits.is_within(len(np.unique(census.days)), len(census.assets))
    return None if fits and not is_over else census


def _is_too_wide(store: Store) -> bool:
    return _BYTES_A_CELL * store.widest > limits.MAX_UNPACKED_BYTES


def _long_columns(store: Store, options: ReadOptions) -> LongColumns:
    batches, rows = [], 0
    one_by_one = (
        Run([path], run.size // len(run.paths)) for run in store.runs for path in run.paths
    )
    with closing(store.batches(list(one_by_one), store.schema.names)) as stream:
        for batch in stream:
            batches.append(batch[:_HEAD_ROWS])
            rows += batch.num_rows
            if rows >= _HEAD_ROWS:
                break
    first_rows = pa.Table.from_batches(batches, store.schema).to_pandas()
    columns = LongColumns.find(read_frame(first_rows, options)[0], options)
    if not set(store.schema.names).issuperset(map(store.stored_name, columns.read)):
        raise InputError("its dates have no column of their own.")
    return columns


def _text_census(
    files: Sequence[str], options: ReadOptions, cache_dir: PathLike | None, is_over: bool
) -> Census | None:
    try:
        sizes = list(map(os.path.getsize, files))
        unpacked = sum(sizes) * (_USUAL_PACKING if is_gzip(files[0]) else 1)
        if not (is_over or unpacked > _LIGHT_TEXT * limits.MAX_VALUES):
            return None
        is_over = is_over or max(map(least_unpacked, files)) > limits.MAX_UNPACKED_BYTES
        text = TextFiles.open(files, options)
        columns = LongColumns.find(text.head, options)
    except OSError:
        return None
    except InputError as error:
        _raise_if_it_helps(error, is_over)
        return None
    try:
        text.check_regular()
        is_copied = text.copy_path(columns.read, cache_dir).exists()
        if not (is_over or is_copied or _counts_over(text, columns)):
            return None
    except InputError:
        # The reader takes titles and irregular lines, which Arrow does not.
        if is_over:
            raise
        return None
    store = text.copied(columns.read, cache_dir)
    return Census.take(Survey.take(store.paths, store, columns), columns, options)


def _counts_over(text: TextFiles, columns: LongColumns) -> bool:
    """Count only as far as a limit."""
    listing = None
    with closing(text.batches((columns.date, columns.asset), "Counting")) as stream:
        for batch, unpacked in stream:
            latest = Listing.from_batch(batch)
            listing = Listing.merged([listing, latest]) if listing else latest
            if unpacked > limits.MAX_UNPACKED_BYTES or not listing.is_within_limits():
                return True
    return False


def _raise_if_it_helps(error: InputError, is_over: bool) -> None:
    """The reader would refuse such a file for its size, which would hide the way out."""
    names_an_option = options_in(error.message) and not isinstance(error, NoTable)
    if is_over and (names_an_option or isinstance(error, Damaged)):
        raise error
