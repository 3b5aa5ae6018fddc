"""A scan's markets: the panels that it was given, and those that it pulls for each window."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from calendar_effects.common import options
from calendar_effects.common.arguments import as_list
from calendar_effects.common.command import Arguments, joined, option_arguments
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.storage import PathLike
from calendar_effects.common.window import Window
from calendar_effects.data.loading import as_panel, example
from calendar_effects.data.markets import EXAMPLE, MARKETS
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.data.yahoo.symbols import pulling_arguments
from calendar_effects.errors import DataWarning, DownloadError, InputError, Outage


@dataclass(frozen=True)
class Download:
    """A market to pull for each window's own members. Without a name, the tickers say what."""

    market: str | None = None

    @property
    def name(self) -> str:
        return self.market or "tickers"


@dataclass(frozen=True)
class Sources:
    """The markets by name, and the options of `pull` for those that are downloads."""

    markets: dict[str, Panel | Download]
    pulling: dict[str, Any]
    cache_dir: PathLike | None

    @classmethod
    def of(cls, sources: Any, pulling: dict[str, Any], cache_dir: PathLike | None) -> "Sources":
        pulling = _stated(pulling)
        markets = _by_name(sources)
        if not markets and "tickers" in pulling:
            markets = {Download().name: Download()}
        if not markets:
            raise InputError(Message("Name the data: files or a folder, a market, or {--tickers}."))
        found = cls(markets, pulling, cache_dir)
        if not found.downloads and (unused := sorted(set(pulling) - {"offline"})):
            raise InputError(
                Message.joined(Flag(unused[0]), " applies to a download, not to files.")
            )
        return found

    @property
    def panels(self) -> list[Panel]:
        return [market for market in self.markets.values() if isinstance(market, Panel)]

    @property
    def downloads(self) -> list[Download]:
        return [market for market in self.markets.values() if isinstance(market, Download)]

    def years(self) -> tuple[int, int] | None:
        """The first and last years of the data. A download has no ends."""
        if self.downloads:
            return None
        ends = [day.year for panel in self.panels for day in panel.returns.index[[0, -1]]]
        return min(ends), max(ends)

    def pulled(self, download: Download, window: Window) -> Panel | InputError:
        """The panel of one window, or why there is none. An outage stops the whole scan."""
        from calendar_effects.data.yahoo.pulling import pull

        try:
            # The scan gives these warnings itself, each with its window.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                return pull(
                    download.market,
                    start=window.start,
                    end=window.end,
                    cache_dir=self.cache_dir,
                    **self.pulling,
                )
        except Outage:
            raise
        except (InputError, DownloadError) as error:
            return InputError(error.message)

    def arguments(self) -> Arguments:
        """The command-line arguments for the same markets, with the same names, in this order."""
        markets = list(self.markets.values())
        from_files = [m for m in markets if isinstance(m, Panel) and m.files]
        # A command line has its files before its markets, and cannot name either.
        others = markets[len(from_files) :]
        if list(_by_name(markets)) != list(self.markets):
            return None
        return joined(
            _file_arguments(from_files),
            *map(_market_arguments, others),
            pulling_arguments(self.pulling),
        )


def _stated(pulling: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `pull` that were really given."""
    if unknown := set(pulling) - {option.keyword for option in options.PULLING}:
        raise TypeError(f"scan() got an unexpected keyword argument {unknown.pop()!r}")

    def is_unset(value: Any) -> bool:
        return value is None or value is False or (isinstance(value, tuple) and not value)

    return {keyword: value for keyword, value in pulling.items() if not is_unset(value)}


def _by_name(sources: Any) -> dict[str, Panel | Download]:
    """Open each source. A name that is taken gets the source's place in the list."""
    pairs = (
        sources.items() if isinstance(sources, Mapping) else [(None, s) for s in as_list(sources)]
    )
    markets: dict[str, Panel | Download] = {}
    for place, (given_name, source) in enumerate(pairs, 1):
        market = _open(source)
        name = str(given_name or market.name)
        if name in markets:
            name = f"{name}-{place}"
        while name in markets:
            name += "+"
        markets[name] = market
    return markets


def _open(source: Panel | Download | Source) -> Panel | Download:
    if isinstance(source, str) and source.lower() == EXAMPLE:
        return example()
    if isinstance(source, str) and source.lower() in MARKETS:
        return Download(source.lower())
    return source if isinstance(source, Download) else as_panel(source)


def _file_arguments(panels: list[Panel]) -> Arguments:
    each = [panel.repeating_arguments() for panel in panels]
    if len(panels) < 2 or None in each:
        return joined(*each)
    # With --each, a market is one file or folder, and all are read with the same flags.
    flags = {panel.arguments[1:] for panel in panels}
    if len(flags) > 1 or any(len(panel.files) > 1 for panel in panels):
        return None
    return joined(*(panel.files for panel in panels), ["--each"], flags.pop())


def _market_arguments(market: Panel | Download) -> Arguments:
    if isinstance(market, Download):
        return option_arguments(options.MARKET, {"market": market.market})
    # Any other panel was pulled for one window, or has flags that a scan's markets do not take.
    example_arguments = ("--market", EXAMPLE)
    is_example = market.repeating_arguments() == example_arguments and not market.window
    return example_arguments if is_example else None
