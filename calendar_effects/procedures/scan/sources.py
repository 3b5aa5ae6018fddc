"""A scan's markets: the panels that it was given, and those that it pulls for each window."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from calendar_effects.common import options
from calendar_effects.common.arguments import as_list
from calendar_effects.common.command import Arguments, joined
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.window import Window
from calendar_effects.data.large.panel import LargePanel
from calendar_effects.data.loading import as_panel, example
from calendar_effects.data.markets import EXAMPLE, MARKETS
from calendar_effects.data.panel import Panel
from calendar_effects.data.picking import Pick
from calendar_effects.data.reading.options import dividends_as_text
from calendar_effects.data.reading.reader import Source
from calendar_effects.data.yahoo.symbols import pulling_arguments
from calendar_effects.design.provenance import source_arguments
from calendar_effects.design.spec import Spec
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
    spec: Spec

    @classmethod
    def open(cls, sources: Any, pulling: dict[str, Any], spec: Spec) -> "Sources":
        pulling = _stated(pulling)
        markets = _by_name(sources, spec)
        if not markets and "tickers" in pulling:
            markets = {Download().name: Download()}
        if not markets:
            raise InputError(Message("Name the data: files or a folder, a market, or {--tickers}."))
        unused = sorted(set(pulling) - {"offline"})
        if any(isinstance(market, Download) for market in markets.values()):
            pulling |= _stated({"exclude": spec.exclude})
        elif unused:
            raise InputError(
                Message.joined(Flag(unused[0]), " applies to a download, not to files.")
            )
        return cls(markets, pulling, spec)

    @property
    def panels(self) -> list[Panel]:
        return [market for market in self.markets.values() if isinstance(market, Panel)]

    @property
    def downloads(self) -> list[Download]:
        return [market for market in self.markets.values() if isinstance(market, Download)]

    @property
    def frequencies(self) -> set[Frequency]:
        daily_downloads = {Frequency.DAILY} if self.downloads else set()
        return {panel.frequency for panel in self.panels} | daily_downloads

    def ends(self) -> Window | None:
        """The first and last dates of the data. A download has no ends."""
        if self.downloads:
            return None
        dates = [p.days if isinstance(p, LargePanel) else p.returns.index for p in self.panels]
        ends = [day.date() for days in dates for day in days[[0, -1]]]
        return Window(min(ends), max(ends))

    def pulled(self, download: Download, window: Window) -> Panel | InputError:
        """The panel of one window, or why there is none. An outage stops the whole scan."""
        from calendar_effects.data.yahoo.pulling import pull

        try:
            # The scan gives these warnings itself, each with its window.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                panel = pull(
                    download.market,
                    start=window.start,
                    end=window.end,
                    cache_dir=self.spec.cache_dir,
                    **self.pulling,
                )
                return as_panel(panel, self.spec.assets)
        except Outage:
            raise
        except (InputError, DownloadError) as error:
            return InputError(error.message)

    def arguments(self) -> Arguments:
        """The command-line arguments for the same markets, with the same names, in this order."""
        markets = list(self.markets.values())
        if list(_named([(None, market) for market in markets])) != list(self.markets):
            return None
        sources = [m.market if isinstance(m, Download) else m for m in markets]
        picked = Pick(self.spec.assets, self.spec.exclude).added_to(())
        pulling = {key: value for key, value in self.pulling.items() if key != "exclude"}
        files = [panel for panel in self.panels if panel.files]
        if files and self.downloads:
            # One flag speaks for both, and the files' arguments have it.
            stated = {panel.reading.stated.get("dividends") for panel in files if panel.reading}
            if stated != {dividends_as_text(pulling.pop("dividends", None))}:
                return None
        named = source_arguments([source for source in sources if source], picked)
        return joined(named, pulling_arguments(pulling))


def _stated(pulling: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `pull` that were really given."""
    unknown = set(pulling) - {option.keyword for option in options.PULLING} - {"dividends"}
    if unknown:
        raise TypeError(f"scan() got an unexpected keyword argument {unknown.pop()!r}")

    def is_unset(value: Any) -> bool:
        return value is None or value is False or (isinstance(value, tuple) and not value)

    return {keyword: value for keyword, value in pulling.items() if not is_unset(value)}


def _by_name(sources: Any, spec: Spec) -> dict[str, Panel | Download]:
    pairs = (
        sources.items() if isinstance(sources, Mapping) else [(None, s) for s in as_list(sources)]
    )
    return _named([(name, _open(source, spec)) for name, source in pairs])


def _named(pairs: list[tuple[object, Panel | Download]]) -> dict[str, Panel | Download]:
    """A market goes by its own name unless given one. One that is taken gets its place too."""
    markets: dict[str, Panel | Download] = {}
    for place, (given_name, market) in enumerate(pairs, 1):
        name = str(given_name or market.name)
        if name in markets:
            name = f"{name}-{place}"
        while name in markets:
            name += "+"
        markets[name] = market
    return markets


def _open(source: Panel | Download | Source, spec: Spec) -> Panel | Download:
    if isinstance(source, str) and source.lower() == EXAMPLE:
        return spec.panel(example())
    if isinstance(source, str) and source.lower() in MARKETS:
        return Download(source.lower())
    return source if isinstance(source, Download) else spec.panel(source)
