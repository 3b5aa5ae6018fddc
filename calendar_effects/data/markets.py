"""The markets that can be pulled from Yahoo. A new market is a new row."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from calendar_effects.errors import InputError

EXAMPLE = "example"


@dataclass(frozen=True)
class Market:
    """A market that can be pulled: its exchange, its members and its index.

    `members` is ("dated", name) in index-constitution, ("current", name) in pytickersymbols, or
    None where the user brings the list. `indices` is the index's symbol, then its fallbacks.
    """

    name: str
    title: str
    exchange: str
    timezone: str
    suffix: str
    members: tuple[str, str] | None
    first_year: int
    indices: tuple[str, ...]


# fmt: off
_ROWS = (
    ("cn", "China, CSI 300", "XSHG", "Asia/Shanghai", ".SS",
     ("dated", "csi300"), 2006, ("000300.SS", "510300.SS", "000001.SS")),
    ("us", "United States, S&P 500", "XNYS", "America/New_York", "",
     ("dated", "sp500"), 2000, ("^GSPC", "SPY")),
    ("us-nasdaq100", "United States, Nasdaq-100", "XNYS", "America/New_York", "",
     ("dated", "nasdaq100"), 2006, ("^NDX", "QQQ")),
    ("us-dow", "United States, Dow Jones 30", "XNYS", "America/New_York", "",
     ("dated", "dow30"), 1996, ("^DJI", "DIA")),
    ("uk", "United Kingdom, FTSE 100", "XLON", "Europe/London", ".L",
     ("current", "FTSE 100"), 1990, ("^FTSE", "ISF.L")),
    ("de", "Germany, DAX", "XETR", "Europe/Berlin", ".DE",
     ("current", "DAX"), 1990, ("^GDAXI", "EXS1.DE")),
    ("fr", "France, CAC 40", "XPAR", "Europe/Paris", ".PA",
     ("current", "CAC_40"), 1990, ("^FCHI", "CAC.PA")),
    ("jp", "Japan, Nikkei 225", "XTKS", "Asia/Tokyo", ".T",
     ("current", "NIKKEI 225"), 1997, ("^N225", "1321.T")),
    ("hk", "Hong Kong", "XHKG", "Asia/Hong_Kong", ".HK",
     None, 1990, ("^HSI", "2800.HK")),
    ("in", "India", "XBOM", "Asia/Kolkata", ".NS",
     None, 1997, ("^NSEI", "^BSESN", "NIFTYBEES.NS")),
)
# fmt: on
MARKETS = {row[0]: Market(*row) for row in _ROWS}


def find_market(name: str) -> Market:
    if name.lower() not in MARKETS:
        raise InputError(f"Unknown market {name!r}. Choose from {', '.join([*MARKETS, EXAMPLE])}.")
    return MARKETS[name.lower()]


def describe_markets() -> list[dict[str, Any]]:
    """What `markets` lists."""
    members = {
        "dated": "as of the sample period's start",
        "current": "today's",
        None: "your --tickers",
    }
    rows = [
        (
            market.name,
            market.title,
            market.first_year,
            date.today().year,
            members[market.members[0] if market.members else None],
            market.indices[0],
        )
        for market in MARKETS.values()
    ]
    rows.append((EXAMPLE, "20 US stocks, offline", 1990, 2022, "bundled", "S&P 500"))
    keys = ("market", "title", "first_year", "last_year", "members", "index")
    return [dict(zip(keys, row, strict=True)) for row in rows]
