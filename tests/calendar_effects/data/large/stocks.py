"""A small file like CRSP's, which is large once the limit is lowered."""

import os
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.large import StockFile
from calendar_effects.common import limits

SMALL = StockFile(days=1500, stocks=48, listed=12)
LOW_LIMIT = 40_000


@contextmanager
def low_limit(values=LOW_LIMIT):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "MAX_VALUES", values)
        yield


@cache
def _clean():
    return pa.concat_tables(SMALL.pieces()).to_pandas(date_as_object=False)


def rows():
    """From 2019 to 2024, by stock and date."""
    return _clean().copy()


def dirty_rows():
    """The same, and stocks whose cleaning depends on more than any one year."""
    days = pd.DatetimeIndex(SMALL.dates())
    moves = np.random.default_rng(1).normal(0, 0.02, (6, len(days)))
    moves[0, :] = 0  # constant
    moves[1, [300, 302, 310, 312]] = 6, -6 / 7, 6, -6 / 7  # corrupt
    moves[2, 700:] = 0  # dead, with its last price repeated
    moves[3, 480:560] = 0  # still across the end of a year
    frames = []
    for number, returns in enumerate(moves):
        prices = 20 * np.cumprod(1 + returns)
        frame = pd.DataFrame(
            {"PERMNO": 90_000 + number, "date": days, "PRC": prices, "RET": returns, "SHROUT": 9e4}
        )
        if number == 4:  # away for three years
            frame["RET"] = frame["RET"].mask(frame.index == 1100, prices[1100] / prices[349] - 1)
            frame = frame.drop(range(350, 1100))
        frames.append(frame[600:602] if number == 5 else frame)
    return pd.concat([rows(), *frames], ignore_index=True)


def blank(path):
    """Fill a file with zeros and keep its size and time, so that only reading it can tell."""
    status = path.stat()
    path.write_bytes(bytes(status.st_size))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def figures(result):
    """All that a result says, but for its notes."""

    def without_notes(value):
        if isinstance(value, dict):
            return {key: without_notes(item) for key, item in value.items() if key != "notes"}
        return list(map(without_notes, value)) if isinstance(value, list | tuple) else value

    return without_notes(result.to_dict())
