"""Tickers as people write them, and as Yahoo wants them."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from calendar_effects.common.command import Arguments, joined, option_arguments, path_arguments
from calendar_effects.common.options import BY_KEYWORD, MARKET, PULLING
from calendar_effects.common.storage import PathLike, expanded
from calendar_effects.data.markets import Market
from calendar_effects.data.reading.options import ReadOptions
from calendar_effects.data.reading.side_tables import rows_of_file
from calendar_effects.data.reading.sources import DATA_SUFFIXES, printable
from calendar_effects.data.reading.vocabulary import meaning
from calendar_effects.errors import InputError

Tickers: TypeAlias = PathLike | Iterable[PathLike]

# A symbol goes into a URL unescaped, so it may hold nothing else.
_SYMBOL = re.compile(r"\^?[A-Z0-9][A-Z0-9.&=_-]{0,24}")
_EXCHANGE_SUFFIX = re.compile(r"\.(SS|SZ|BJ|L|DE|F|PA|AS|BR|MI|MC|SW|T|HK|NS|BO|TO|AX)$")


def to_yahoo(ticker: str, market: Market | None) -> str:
    symbol = ticker.strip().upper()
    if not _SYMBOL.fullmatch(symbol):
        raise InputError(
            f"{ticker!r} is not a ticker. Give symbols such as AAPL or 600519.SS, or a file of"
            " them."
        )
    if market is None or symbol.startswith("^") or "=" in symbol:
        return symbol
    if market.suffix == ".SS":
        return _chinese(symbol)
    if market.suffix == ".HK" and (found := re.fullmatch(r"(\d+)(\.HK)?", symbol)):
        return f"{int(found[1]):04d}.HK"
    if found := re.fullmatch(r"(.+)\.PA\.DE", symbol):
        return f"{found[1]}.DE"
    if _EXCHANGE_SUFFIX.search(symbol):
        stem, _, suffix = symbol.rpartition(".")
        return f"{stem.rstrip('.').replace('.', '-')}.{suffix}"
    return symbol.rstrip(".").replace(".", "-") + market.suffix


def _chinese(symbol: str) -> str:
    found = re.fullmatch(r"(?:(SH|SZ|BJ)\.?)?(\d{1,6})(?:\.(SH|SS|SZ|BJ))?", symbol)
    if not found:
        return symbol
    code = found[2].zfill(6)
    exchange = found[1] or found[3] or ("SS" if code[0] in "569" else "SZ")
    return f"{code}.{exchange.replace('SH', 'SS')}"


def read_tickers(tickers: Tickers) -> list[str]:
    """Return the tickers of lists and files."""
    files, inline = _files_and_inline(tickers)
    return [ticker for file in files for ticker in _from_file(file)] + inline


def ticker_files(tickers: Tickers | None) -> list[str]:
    """The files among the tickers, as absolute paths."""
    files, _ = _files_and_inline(() if tickers is None else tickers)
    return [str(expanded(file).absolute()) for file in files]


def pulling_arguments(values: Mapping[str, Any]) -> Arguments:
    """The flags for these options of `pull`."""
    lists = {k: _ticker_arguments(values[k]) for k in ("tickers", "exclude") if k in values}
    if None in lists.values():
        return None
    return option_arguments((*MARKET, *PULLING, BY_KEYWORD["calendar"]), {**values, **lists})


def _ticker_arguments(tickers: Tickers | None) -> Arguments:
    if isinstance(tickers, Iterator):
        return None  # reading it has used it up
    files, inline = _files_and_inline(() if tickers is None else tickers)
    return joined(path_arguments(*files), [",".join(inline)] if inline else [])


def _files_and_inline(tickers: Tickers) -> tuple[list[str], list[str]]:
    files, inline = [], []
    for item in [tickers] if isinstance(tickers, str | os.PathLike) else tickers:
        text = str(item)
        if os.path.isfile(text) or Path(text).suffix.lower() in DATA_SUFFIXES or "/" in text:  # noqa: PTH113
            files.append(text)
        else:
            inline += text.replace(",", " ").split()
    return files, inline


def _from_file(path: str) -> list[str]:
    """Read one ticker a line, a plain list, or a table with a column such as Symbol."""
    rows = [
        row.cells for row in rows_of_file(path, ReadOptions()) if not row.cells[0].startswith("#")
    ]
    if not rows:
        raise InputError(
            f"{printable(path)}: it holds no ticker. Give one a line, or a table with a Symbol"
            " column."
        )
    # ID and CODE may be tickers themselves, but not in a header's lower case or beside other names.
    named = sorted(
        (meaning(cell)[1], i)
        for i, cell in enumerate(rows[0])
        if meaning(cell)[0] == "asset" and (not cell.isupper() or len(cell) > 5)
    )
    if named and len(rows) > 1:
        return [row[named[0][1]] for row in rows[1:] if len(row) > named[0][1] and row[named[0][1]]]
    cells = (
        [word for cell in rows[0] for word in cell.split()]
        if len(rows) == 1
        else [row[0] for row in rows]
    )
    return list(filter(None, cells))
