"""Read numbers as vendors, locales and accountants write them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calendar_effects.common.messages import Message
from calendar_effects.errors import InputError

# A lone capital is a missing-value code in CRSP and SAS.
_MISSING = re.compile(
    r"|[-–—.*?]+|\.?[A-Z]|#.*|(?i:n/?a|n\.a\.?|-?nan|nat|null|none|nil|missing|nd|<na>|\\n)|停牌"
)
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₪元円]|[A-Z]{3}|GBp|p|Rs\.?)"
_DECORATED = re.compile(
    rf"(?P<before>[-+(]?){_CURRENCY}?(?P<sign>[-+(]?)(?P<digits>[\d.,]*\d[.,]?)"
    rf"(?P<exponent>[eE][-+]?\d+)?(?P<percent>%?){_CURRENCY}?(?P<after>[-)]?)(?P<late>%?)"
)
_GROUPED = {
    ".": re.compile(r"([1-9]\d{0,2}(,\d\d)*(,\d{3})+|\d*)(\.\d*)?"),
    ",": re.compile(r"([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?"),
}
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SIMPLEST = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_USUAL_GAPS = pa.array(["NA", "N/A", "#N/A", "null", "NULL", "None", "-", "--"])
# By how many cells one reading must lead the other for the rest to go unread.
_DECISIVE_LEAD, _DECISIVE_LEAD_OF_WORDS = 2, 20
_ROWS_TO_JUDGE = 500
_LARGEST_STEP = 0.25
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" \t'’\"="))


@dataclass
class Numbers:
    """A column's values, and the places of the cells that had a percent sign or were no number."""

    values: NDArray[np.float64]
    percent_signs: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    unreadable: NDArray[np.intp] = field(default_factory=lambda: np.empty(0, dtype=np.intp))


def _decorated(text: str) -> re.Match[str] | None:
    return _DECORATED.fullmatch(unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY))


def is_number(text: str) -> bool:
    if _SIMPLEST.fullmatch(text):
        return True
    return any(map(text.__contains__, "0123456789")) and bool(_marks_that_fit(text))


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text.strip()))


@lru_cache(maxsize=1 << 12)
def _marks_that_fit(text: str) -> tuple[str, ...]:
    found = _decorated(text)
    return tuple(m for m in ".," if _GROUPED[m].fullmatch(found["digits"])) if found else ()


def filled_cells(column: pa.Array) -> Iterator[str]:
    """Yield a text column's cells lazily: the first one often settles a question."""
    start, step = 0, 2
    while start < len(column) and pa.types.is_string(column.type):
        yield from filter(None, column[start : start + step].to_pylist())
        start, step = start + step, step * 8


def _evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark on which the first few telling cells agree."""
    votes = {".": 0, ",": 0}
    for text in texts:
        marks = _marks_that_fit(text) if "." in text or "," in text else ()
        if len(marks) == 1:
            votes[marks[0]] += 1
            if abs(votes["."] - votes[","]) == _DECISIVE_LEAD:
                break
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def decimal_mark(values: pa.Array, others: Iterable[pa.Array], separator: str) -> str:
    """Tell 1.234 from 1,234 by the values, then by the rest of the file."""
    mark = _evident_mark(filled_cells(values))
    if mark:
        return mark
    texts = list(dict.fromkeys(filter(is_number, filled_cells(values))))
    marked = [text for text in texts if "." in text or "," in text]
    if not marked:
        return "."
    mark = _evident_mark(
        text for column in others for text in filled_cells(column[:_ROWS_TO_JUDGE])
    )
    if mark:
        return mark
    if separator in (",", ""):
        return "."
    seen = {mark for mark in ".," if any(mark in text for text in marked)}
    if len(seen) == 1 and len(marked) == len(texts):
        return seen.pop()  # the other reading scales every value alike
    raise InputError(
        Message(
            "in {marked!r} the mark may be a decimal or a thousands one. Say which is the "
            "decimal with {--decimal .} or {--decimal ,}",
            marked=marked[0],
        )
    )


def _parse(text: str, mark: str) -> float | None:
    """Return NaN for a missing value, and None for what is not a number."""
    if is_missing(text):
        return np.nan
    if text.strip().lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return np.inf
    found = _decorated(text)
    if not found or not _GROUPED[mark].fullmatch(found["digits"]):
        return None
    signs = (found["before"] + found["sign"] + found["after"]).replace("+", "")
    if signs not in ("", "-", "()"):
        return None
    digits = found["digits"].replace("," if mark == "." else ".", "").replace(",", ".")
    return float(digits + (found["exponent"] or "")) * (-1 if signs else 1)


def are_near(first: str, second: str) -> bool:
    """Whether two cells could be one asset's prices on two days running."""
    pairs = ((_parse(first, mark), _parse(second, mark)) for mark in ".,")
    return any(a and b and abs(a / b - 1) < _LARGEST_STEP for a, b in pairs)


def _floats(column: pa.Array) -> NDArray[np.float64]:
    return _plain_floats(column).to_numpy(zero_copy_only=False)


def _plain_floats(column: pa.Array) -> pa.Array:
    """Raise ArrowInvalid unless every cell is a plain number or a usual word for a gap."""
    if not pa.types.is_string(column.type):
        return column.cast(pa.float64(), safe=False)
    with suppress(pa.ArrowInvalid):
        return column.cast(pa.float64())
    return pc.if_else(pc.is_in(column, _USUAL_GAPS), None, column).cast(pa.float64())


def read_numbers(column: pa.Array, mark: str) -> Numbers:
    """Plain cells are converted in bulk, and each distinct other cell once."""
    if not pa.types.is_string(column.type):
        return Numbers(_floats(column))
    if mark == ".":
        with suppress(pa.ArrowInvalid):
            return Numbers(_floats(column))
    plain = pc.ascii_trim_whitespace(column)
    if mark == ",":
        plain = pc.replace_substring(pc.replace_substring(plain, ".", "_"), ",", ".")
    with suppress(pa.ArrowInvalid):
        return Numbers(_floats(plain))

    is_plain = pc.match_substring_regex(plain, _PLAIN).fill_null(True)
    values = _floats(pc.if_else(is_plain, plain, None)).copy()
    rows = np.flatnonzero(~is_plain.to_numpy(zero_copy_only=False))
    rest = column.take(rows).dictionary_encode()
    texts, codes = rest.dictionary.to_pylist(), rest.indices.to_numpy()
    parsed = [_parse(text, mark) for text in texts]
    values[rows] = np.array(parsed, dtype=float)[codes]
    signed = [bool(v) and ("%" in t or "％" in t) for t, v in zip(texts, parsed, strict=True)]
    return Numbers(
        values,
        rows[np.array(signed, dtype=bool)[codes]],
        rows[np.array([value is None for value in parsed], dtype=bool)[codes]],
    )


def read_volumes(column: pa.Array) -> NDArray[np.float64]:
    """All that matters of a volume is whether it is zero, so `1.2M` may stand as 1."""
    with suppress(pa.ArrowInvalid):
        return _floats(column)
    any_digit, nonzero = (
        pc.match_substring_regex(column, pattern).fill_null(False).to_numpy(zero_copy_only=False)
        for pattern in ("[0-9]", "[1-9]")
    )
    return np.where(any_digit, nonzero, np.nan)


def holds_text(column: pa.Array) -> bool:
    """Whether most of a column's first filled cells are words, not numbers."""
    balance = 0
    for text in filled_cells(column):
        if is_number(text):
            balance -= 1
        elif not is_missing(text) or (len(text) == 1 and text.isalpha()):
            balance += 1
        if balance in (-_DECISIVE_LEAD, _DECISIVE_LEAD_OF_WORDS):
            break
    return balance > 0


def join(columns: Sequence[pa.Array], mark: str | None = None) -> pa.Array:
    """Put columns end to end: as numbers if some are and the rest are plain, or else as text."""
    if len(columns) == 1:
        return columns[0]
    is_text = [pa.types.is_string(column.type) for column in columns]
    if not any(is_text) or (mark != "," and not all(is_text)):
        with suppress(pa.ArrowInvalid):
            return pa.concat_arrays([_plain_floats(column) for column in columns])
    return pa.concat_arrays([column.cast(pa.string()) for column in columns])
