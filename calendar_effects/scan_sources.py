"""A scan's markets and windows."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from calendar_effects.capm import RiskFree, market_model
from calendar_effects.data.index import prefixed
from calendar_effects.data.loading import as_panel, example
from calendar_effects.data.markets import EXAMPLE, MARKETS
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.errors import DownloadError, InputError, Outage
from calendar_effects.market_days import MarketDays
from calendar_effects.notes import Note
from calendar_effects.sample import Sampler
from calendar_effects.settings import Settings, as_list, check_whole
from calendar_effects.storage import PathLike
from calendar_effects.window import Window

Years: TypeAlias = str | int | Sequence[int] | None

_PULLING = ("tickers", "exclude", "index_symbol", "offline", "refresh")


def scan_windows(
    years: Years, length: int, step: int | None, span: tuple[int, int] | None
) -> tuple[list[Window], list[Note]]:
    """Return the whole windows that fit in `years`, or else in the data's `span`."""
    check_whole("--window", length, 1, 400)
    check_whole("--step", length if step is None else step, 1, 400)
    if isinstance(years, str):
        if not re.fullmatch(r"\d{4}(\s*[-–:]\s*\d{4})?", years.strip()):
            raise InputError(f"--years {years!r} is not a span of years such as 1990-2022.")
        years = [int(year) for year in re.findall(r"\d{4}", years)]
    ends = as_list(span if years is None else years)
    if not ends:
        raise InputError("A market from Yahoo needs --years, such as --years 2015-2020.")
    if len(ends) > 2 and ends != list(range(ends[0], ends[-1] + 1)):
        raise InputError(
            "years must be a first and a last year, or a run of years. Use step to skip some."
        )
    first, last = ends[0], ends[-1]
    Window.of_years(first, last)
    starts = range(first, last - length + 2, step or length)
    if not starts:
        raise InputError(
            f"No {length}-year window fits in {first}-{last}. Check --years and --window."
        )
    notes = []
    if (end := starts[-1] + length - 1) < last:
        notes.append(
            Note(
                "years_left_over",
                f"The years after {end} do not fill a window and were not tested.",
                True,
            )
        )
    return [Window.of_years(start, start + length - 1) for start in starts], notes


class ScanSources:
    """Panels are read and checked once. A Yahoo market is pulled for each window's members."""

    def __init__(self, sources: Any, pulling: dict[str, Any], cache_dir: PathLike | None) -> None:
        if unknown := set(pulling) - set(_PULLING):
            raise TypeError(f"scan() got an unexpected keyword argument {unknown.pop()!r}")
        self._pulling = {
            name: value
            for name, value in pulling.items()
            if value is not None and value is not False and value != ()
        }
        self._cache_dir = cache_dir
        named = (
            sources.items()
            if isinstance(sources, Mapping)
            else ((None, s) for s in as_list(sources))
        )
        self._sources: dict[str, Panel | str | None] = {}
        for name, source in named:
            opened = _open(source)
            name = base = str(name or (opened if isinstance(opened, str) else opened.name))
            while name in self._sources:
                name = f"{base}-{len(self._sources) + 1}" if name == base else f"{name}+"
            self._sources[name] = opened
        if not self._sources and "tickers" in self._pulling:
            self._sources["tickers"] = None
        if not self._sources:
            raise InputError("Name the data: files or a folder, --market NAME, or --tickers.")
        self._panels = [source for source in self._sources.values() if isinstance(source, Panel)]
        if len(self._panels) == len(self._sources) and (unused := set(self._pulling) - {"offline"}):
            raise InputError(
                f"--{unused.pop().replace('_', '-')} applies to a download, not to files."
            )
        self.names = list(self._sources)
        self.date_order = next((panel.date_order for panel in self._panels), None)
        self.notes: list[Note] = []
        self.model_arguments: list[str] = []
        self._arguments: dict[str, tuple[str, ...]] = {}

    def span(self) -> tuple[int, int] | None:
        if len(self._panels) < len(self._sources):
            return None
        return min(p.returns.index[0].year for p in self._panels), max(
            p.returns.index[-1].year for p in self._panels
        )

    @property
    def arguments(self) -> list[str] | None:
        """Command-line words for these sources, where one command can say them."""
        each = list(self._arguments.values())
        if len(each) < len(self._sources) or not all(each):
            return None
        from_files = [words for words in each if not words[0].startswith("--")]
        flags = {words[1:] for words in from_files}
        if len(from_files) > 1 and len(flags) > 1:
            return None
        files = (
            [*(w[0] for w in from_files), "--each", *flags.pop()]
            if len(from_files) > 1
            else [w for words in from_files for w in words]
        )
        return [*files, *(word for words in each if words not in from_files for word in words)]

    def samplers(
        self,
        windows: list[Window],
        settings: Settings,
        capm: bool,
        factors: Source | Panel | None,
        risk_free: RiskFree,
    ) -> dict[tuple[str, Window], Sampler | str]:
        """For each market and window a sampler, or the reason that there is none."""

        def sampler_of(name: str, panel: Panel) -> Sampler:
            # An index that Yahoo lacks for one window spoils that window's residuals only.
            has_index = panel.index is not None or not panel.window
            model = market_model(panel, capm and has_index, factors, risk_free)
            self._arguments[name] = panel.arguments
            self.model_arguments = max(self.model_arguments, model.arguments, key=len)
            notes = [*(() if panel.window else panel.notes), *model.notes]
            notes = prefixed(notes, "market", name) if len(self._sources) > 1 else notes
            self.notes += [note for note in notes if note not in self.notes]
            return Sampler(panel, model, settings, MarketDays(panel))

        plan: dict[tuple[str, Window], Sampler | str] = {}
        for name, source in self._sources.items():
            if isinstance(source, Panel):
                plan |= dict.fromkeys(
                    ((name, window) for window in windows), sampler_of(name, source)
                )
                continue
            from calendar_effects.data.yahoo.pulling import pull

            for window in windows:
                try:
                    panel = pull(
                        source,
                        start=window.start,
                        end=window.end,
                        cache_dir=self._cache_dir,
                        **self._pulling,
                    )
                except Outage:
                    raise
                except (InputError, DownloadError) as error:
                    plan[name, window] = str(error)
                else:
                    plan[name, window] = sampler_of(name, panel)
        return plan


def _open(source: Panel | Source) -> Panel | str:
    if isinstance(source, str) and source.lower() in (*MARKETS, EXAMPLE):
        return example() if source.lower() == EXAMPLE else source.lower()
    return as_panel(source)
