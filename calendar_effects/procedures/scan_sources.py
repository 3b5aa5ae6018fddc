"""A scan's markets and periods: the panels that it was given, and those that it pulls or reads."""

import math
import os
import re
import secrets
import socket
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from calendar_effects.common import options
from calendar_effects.common.arguments import Arguments, as_list, joined
from calendar_effects.common.dates import MONTHS_A_YEAR, Frequency, Window
from calendar_effects.common.files import expanded, file_stamps
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.large import LargePanel
from calendar_effects.data.load import as_panel, example
from calendar_effects.data.markets import EXAMPLE, MARKETS
from calendar_effects.data.monthly import by_month
from calendar_effects.data.overnight import part_of_day
from calendar_effects.data.panel import Panel, PanelSource
from calendar_effects.data.picking import Pick
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import DataWarning, DownloadError, InputError, Outage, WorkerError
from calendar_effects.procedures.scan_rows import (
    ASSET,
    FILE,
    POOLED,
    PORTFOLIO,
    SEGMENT,
    SHEET,
    is_poolable,
    one_row,
    pooled,
    sheets,
    sorted_rows,
    split,
    without_roles,
)
from calendar_effects.readers.files import list_files
from calendar_effects.readers.quotes import dividends_as_text
from calendar_effects.readers.read import Source
from calendar_effects.sample.sampler import Sampler
from calendar_effects.sample.selection import source_arguments
from calendar_effects.sample.sorts import Sorted
from calendar_effects.sample.spec import EQUAL, VALUE, Spec
from calendar_effects.version import __version__
from calendar_effects.yahoo.members import pulling_arguments

Years: TypeAlias = str | int | Sequence[int] | None

# A yearly effect can be tested in three years, but seldom shows in so few.
_ADVISED_YEARS = 10
# The files that are read again with each sample period, and those that are read once for all.
_BESIDE_EACH_WINDOW, _READ_ONCE = ("factors", "risk_free", "weights"), ("labels", "given")
# These choose the sample periods or say where to run, and change nothing in any one sample period.
_NOT_IN_A_WINDOW = (
    "years", "start", "end", "span", "window", "step", "adjust", "title", "by",
    "jobs", "scheduler", "cache_dir", "resume",
)  # fmt: skip


# --- A scan's sample periods.


def scan_windows(
    years: Years, span: Window, length: int | None, step: int | None, data: Window | None
) -> tuple[list[Window], list[Note]]:
    """Cut `years`, or `span`, or else the `data`'s dates into sample periods of `length` years.

    Without a length there is one sample period. Otherwise its ends shorten the first and the last.
    """
    if length is None and step is not None:
        raise InputError(Message("Here {--step} needs {--window}."))
    if span == Window():
        first, last = first_and_last_year(years, data)
        return _whole_years(first, last, length or last - first + 1, step)
    if years is not None:
        raise InputError(Message("Give {--years}, or {--start} and {--end}, but not both."))
    start, end = span.start or (data and data.start), span.end or (data and data.end)
    if not (start and end):
        raise InputError(Message("A market from Yahoo needs both {--start} and {--end}."))
    if data and start > end:
        raise InputError(
            f"The data run from {data.start} to {data.end}, and have no day in that sample period."
            " Choose one inside."
        )
    if length is None:
        return [Window(start, end)], []
    windows, notes = _whole_years(start.year, end.year, length, step)
    return [Window(max(w.start or start, start), min(w.end or end, end)) for w in windows], notes


def span_of(windows: list[Window]) -> Window:
    return Window(windows[0].start, windows[-1].end)


def years_needed(effect: Effect) -> int:
    count, unit, _ = effect.shortest
    return math.ceil(count / MONTHS_A_YEAR) if unit == "M" else 1


def check_window_holds(window: Window, effect: Effect) -> None:
    """Refuse a sample period of whole years that is too short for the effect, whatever the data."""
    if not (window.years and window.first_year and window.last_year):
        return
    if window.last_year - window.first_year + 1 < years_needed(effect):
        raise InputError(
            Message(
                "The {title} effect needs a sample period of at least {shortest}. Give longer"
                " sample periods, as with {longer}, or one long sample period with {--start} and"
                " {--end}.",
                title=effect.title,
                shortest=effect.shortest[2],
                longer=Flag("window", max(years_needed(effect), _ADVISED_YEARS)),
            )
        )


def _whole_years(
    first: int, last: int, length: int, step: int | None
) -> tuple[list[Window], list[Note]]:
    starts = range(first, last - length + 2, step or length)
    if not starts:
        raise InputError(
            Message(
                "No {length}-year sample period fits in {first}-{last}. Check {--years} and"
                " {--window}.",
                length=length,
                first=first,
                last=last,
            )
        )
    windows = [Window.of_years(start, start + length - 1) for start in starts]
    if windows[-1].last_year == last:
        return windows, []
    message = (
        f"The years after {windows[-1].last_year} do not fill a sample period and were not tested."
    )
    return windows, [Note("years_left_over", message, warning=True)]


def first_and_last_year(years: Years, data: Window | None) -> tuple[int, int]:
    if years is None and data and data.start and data.end:
        return data.start.year, data.end.year
    if isinstance(years, str):
        if not re.fullmatch(r"\d{4}(\s*[-–:]\s*\d{4})?", years.strip()):
            flag = Flag("years", years)
            raise InputError(Message.joined(flag, " is not a span of years such as 1990-2022."))
        years = [int(year) for year in re.findall(r"\d{4}", years)]
    listed = as_list(years)
    if not listed:
        raise InputError(
            Message("A market from Yahoo needs {--years}, such as {--years 2015-2020}.")
        )
    first, last = listed[0], listed[-1]
    Window.of_years(first, last)  # refuses what is no year
    if first > last:
        raise InputError(
            Message(
                "{--years} must begin with the earlier year, as in {flag}.",
                flag=Flag("years", f"{last}-{first}"),
            )
        )
    if len(listed) > 2 and listed != list(range(first, last + 1)):
        raise InputError(
            Message(
                "{--years} must be a first and a last year, or a run of years. Use {--step} "
                "to skip some."
            )
        )
    return int(first), int(last)


# --- The sample periods of a large file, each of which is read by the process that tests it.


@dataclass(frozen=True)
class LazyWindows:
    """A large file and a request. The `shared` sampler has its dates, and no returns.

    `beside` are the other files that a sample period needs.
    """

    panel: LargePanel
    spec: Spec
    shared: Sampler
    beside: tuple[str, ...]

    @classmethod
    def plan(cls, panel: LargePanel, spec: Spec, windows: list[Window]) -> "LazyWindows":
        """Refuse now what every worker would refuse later."""
        for window in windows:
            panel.check_fits(window)
        dates_alone = panel.with_returns(pd.DataFrame(np.nan, panel.days, ["none"]))
        unweighted = without_roles(spec, "weights", part=None)
        shared = Sampler.prepare(dates_alone, unweighted, Window())
        # A worker has a working folder of its own.
        paths = {name: _paths(getattr(spec, name)) for name in _BESIDE_EACH_WINDOW}
        changes = {
            name: found[0] if len(found) == 1 else found for name, found in paths.items() if found
        }
        spec = replace(spec, assets=None, exclude=None, **changes)  # type: ignore[arg-type]
        return cls(panel, spec, shared, tuple(path for found in paths.values() for path in found))

    def identity(self, effects: list[Effect], more: object) -> str:
        """All that a sample period's cells depend on. A user's own rule may change unseen."""
        import joblib

        controls = self.shared.controls.effects
        if not all(effect.is_built_in for effect in (*effects, *controls)):
            return secrets.token_hex()
        panel, spec = self.panel, self.spec
        others = [*self.beside, *(p for name in _READ_ONCE for p in _paths(getattr(spec, name)))]
        files, dataset = list_files(others, skipped=[]), panel.file.index.dataset
        index = panel.unaligned_index
        facts = (
            __version__,
            repr((dataset.paths, dataset.stamps, files, file_stamps(files))),
            repr((panel.file.options, panel.exchange, panel.index_name)),
            repr((panel.file.index.assets, panel.selected)),
            None if index is None else (index.returns, index.days),
            {name: value for name, value in vars(spec).items() if name not in _NOT_IN_A_WINDOW},
            repr(([effect.name for effect in effects], more)),
        )
        return str(joblib.hash(facts, "sha1"))

    def sampler(self, window: Window) -> tuple[Sampler | InputError, tuple[Note, ...]]:
        """The sampler of one period or why there is none, and the notes on its regressors."""
        self._check_visible()
        known = {note.code for note in (*self.shared.panel.notes, *self.shared.regressors.notes)}
        try:
            panel = self.panel.between(window.start, window.end)
            sampler = Sampler.prepare(panel, self.spec, window, self.shared.controls)
        except InputError as error:
            return error, ()
        own = tuple(note for note in sampler.panel.notes if note.code not in known)
        notes = (note for note in sampler.regressors.notes if note.code not in known)
        sampler = replace(sampler, panel=replace(sampler.panel, notes=own))
        return sampler, tuple(note.replace(details=()) for note in notes)

    def _check_visible(self) -> None:
        dataset = self.panel.file.index.dataset
        unseen = [path for path in (*dataset.paths, *self.beside) if not os.path.exists(path)]  # noqa: PTH110
        if unseen or not dataset.is_unchanged():
            raise WorkerError(
                Message(
                    "On {host}, {what}. Each worker reads its own sample period of a large file,"
                    " and so needs it unchanged at the same path, as on a shared disk. For CSV,"
                    " give {--cache-dir} a folder there.",
                    host=socket.gethostname(),
                    what=f"there is no {unseen[0]}" if unseen else f"{self.panel.source} differs",
                )
            )


def _paths(given: object) -> list[str]:
    """The files that an option names, in full. It may hold a number, a name or a table instead."""
    items = given if isinstance(given, list | tuple) else [given]
    names = [i for i in items if isinstance(i, str | os.PathLike) and i not in (EQUAL, VALUE)]
    return [os.path.abspath(expanded(n)) for n in names if os.path.exists(expanded(n))]  # noqa: PTH100, PTH110


# --- A scan's markets: the panels that it was given, and those that it pulls for each period.


class ScanPeriod(NamedTuple):
    """One market in one sample period, with its `sampler` or the reason why there is none.

    The period of a large `file` is read by the process that tests it. Until then, its sampler has
    only the dates. An asset or a segment has its `own` sampler, and that of the whole beside it.
    Every row `has_returns`, but for a sort's slope and intercept.
    """

    market: str
    window: Window
    sampler: Sampler | InputError
    file: LazyWindows | None = None
    own: Callable[[], Sampler] | None = None
    has_returns: bool = True

    def prepared(self) -> Sampler:
        if isinstance(self.sampler, InputError):
            raise self.sampler
        return self.own() if self.own else self.sampler


@dataclass(frozen=True)
class Download:
    """A market to pull for each period's own members. Without a name, the tickers say what."""

    market: str | None = None

    @property
    def name(self) -> str:
        return self.market or "tickers"


@dataclass(frozen=True)
class Sources:
    """The markets by name, and the options of `pull` for those that are downloads.

    `by` is what the table has a row for. If that is a portfolio, `sorted` has them.
    """

    markets: dict[str, PanelSource | Download]
    pulling: dict[str, Any]
    spec: Spec
    by: str | None
    sorted: Sorted | None = None

    @classmethod
    def open(cls, sources: Any, pulling: dict[str, Any], spec: Spec, by: str | None) -> "Sources":
        pulling = _stated(pulling)
        # The assets are picked from each sheet.
        opening = replace(spec, assets=None, exclude=None) if by == SHEET else spec
        markets = _by_name(each_file(sources) if by == FILE else sources, opening)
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
        if by in (ASSET, SEGMENT, SHEET, PORTFOLIO) and len(markets) > 1:
            raise InputError(
                Message(
                    "{flag} takes one panel, and these are {count}. Load the files together.",
                    flag=Flag("sort") if by == PORTFOLIO else Flag("by", by),
                    count=len(markets),
                )
            )
        return cls(markets, pulling, spec, by)

    @property
    def panels(self) -> list[PanelSource]:
        return [market for market in self.markets.values() if isinstance(market, PanelSource)]

    @property
    def downloads(self) -> list[Download]:
        return [market for market in self.markets.values() if isinstance(market, Download)]

    @property
    def frequencies(self) -> set[Frequency]:
        panels = [*self.panels, *[None] * bool(self.downloads)]
        return set(map(self.spec.frequency_of, panels))

    def ends(self) -> Window | None:
        """The first and last dates of the data. A download has no ends."""
        if self.downloads:
            return None
        panels = [self.sorted.portfolios] if self.sorted else self.panels
        ends = [day for panel in panels for day in astuple(panel.span)]
        return Window(min(ends), max(ends))

    @cached_property
    def _wholes(self) -> Mapping[str, PanelSource | Download | InputError]:
        """The markets, with a file's sheets or portfolios in its place if those are the rows."""
        if self.sorted:
            return dict.fromkeys(self.markets, self.sorted.portfolios)
        return (
            sheets(self.panels[0], self.spec) if self.by == SHEET and self.panels else self.markets
        )

    def periods(self, windows: list[Window]) -> list[ScanPeriod]:
        """Every row in every sample period."""
        found = [p for name, whole in self._wholes.items() for p in self._cut(name, whole, windows)]
        if self.by and len({period.market for period in found}) < 2:
            failure = next((p.sampler for p in found if isinstance(p.sampler, InputError)), None)
            raise failure or one_row(self.by, next(iter(self.panels), None))
        return found

    def whole_spans(self, windows: list[Window]) -> list[ScanPeriod]:
        """Each row that is in memory, from the first of several sample periods to the last."""
        if len(windows) == 1:
            return []
        held = {name: whole for name, whole in self._wholes.items() if isinstance(whole, Panel)}
        return [
            p for name, whole in held.items() for p in self._cut(name, whole, [span_of(windows)])
        ]

    def pools(self, periods: list[ScanPeriod], windows: list[Window]) -> list[ScanPeriod]:
        """All the rows together in each sample period or, of one row, all its sample periods.

        Raises an `InputError` that says why, if they cannot be pooled.
        """
        if self.sorted:
            return []
        if any(period.own for period in periods):
            wholes = {period.window: period.sampler for period in periods}
            if not any(map(_is_wide, wholes.values())):
                raise InputError("An average of factors is no market's return.")
            return _as_pools([ScanPeriod("", *whole) for whole in wholes.items()], self.by == ASSET)
        usable = {
            n: whole for n, whole in self._wholes.items() if not isinstance(whole, InputError)
        }
        if len(usable) == len(windows) == 1:
            return []
        panels = {name: whole for name, whole in usable.items() if isinstance(whole, Panel)}
        if len(panels) < len(usable):
            raise InputError("A download or a large file is read one sample period at a time.")
        if len(panels) == 1:
            if any(
                b.start.year > a.end.year + 1 for a, b in pairwise(windows) if a.end and b.start
            ):
                raise InputError("The sample periods skip some years.")
            return _as_pools(self.whole_spans(windows), False)
        if self.spec.monthly and not self.spec.part:
            panels = {name: by_month(panel) for name, panel in panels.items()}
        has_series = any(panel.returns.shape[1] == 1 for panel in panels.values())
        return _as_pools(self._cut(POOLED, pooled(panels), windows), has_series)

    def _cut(
        self, name: str, whole: PanelSource | Download | InputError, windows: list[Window]
    ) -> list[ScanPeriod]:
        if isinstance(whole, InputError):
            return [ScanPeriod(name, window, whole) for window in windows]
        if self.sorted:
            sampler, rows = sorted_rows(self.sorted, self.spec)
            coefficient = self.sorted.sorting.coefficient
            return [
                ScanPeriod(row, window, sampler, own=own, has_returns=not coefficient(row))
                for (row, own), window in product(rows.items(), windows)
            ]
        if isinstance(whole, LargePanel) and self.by not in (ASSET, SEGMENT):
            file = LazyWindows.plan(whole, self.spec, windows)
            return [ScanPeriod(name, window, file.shared, file) for window in windows]
        if isinstance(whole, PanelSource) and not self.spec.part:
            held = replace(whole.covering(span_of(windows)), window=whole.window)
            return self._rows(name, held, Window(), windows)
        # A download has other members in each period, and opens may be stale in some.
        found = []
        for window in windows:
            panel = self._panel(whole, window)
            if isinstance(panel, InputError):
                found.append(ScanPeriod(name, window, panel))
            else:
                found += self._rows(name, panel, window, [window])
        return found

    def _rows(
        self, name: str, panel: Panel, usable: Window, windows: list[Window]
    ) -> list[ScanPeriod]:
        """A panel's rows in these sample periods. Its opens have to be `usable` in the one."""
        # An index that Yahoo lacks for one period spoils that period's residuals only.
        lacks_index = panel.index is None and panel.window is not None
        spec = replace(self.spec, capm=False) if lacks_index else self.spec
        if self.by not in (ASSET, SEGMENT):
            sampler = Sampler.prepare(panel, spec, usable)
            return [ScanPeriod(name, window, sampler) for window in windows]
        whole_spec = without_roles(spec, "segments", segment_column=None)
        # Factors may be rows, but their average is no market's return.
        whole = panel if is_poolable(panel) else panel.select(panel.returns.columns[0])
        sampler = Sampler.prepare(whole, whole_spec, usable)
        rows, notes = split(panel, self.by, spec, span_of(windows), sampler.controls)
        sampler = replace(
            sampler, panel=replace(sampler.panel, notes=(*sampler.panel.notes, *notes))
        )
        return [
            ScanPeriod(row, window, sampler, own=own)
            for (row, own), window in product(rows.items(), windows)
        ]

    def _panel(self, market: PanelSource | Download, window: Window) -> Panel | InputError:
        """The panel of one period, or why there is none. An outage stops the whole scan."""
        try:
            if isinstance(market, Download):
                market = self._pulled(market, window)
            panel = market.covering(window)
            if self.spec.part:
                part_of_day(panel, self.spec.part, window)
        except Outage:
            raise
        except (InputError, DownloadError) as error:
            return InputError(error.message)
        return panel

    def _pulled(self, market: Download, window: Window) -> Panel:
        from calendar_effects.yahoo.pull import pull

        # The scan gives these warnings itself, each with its period.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            panel = pull(
                market.market,
                start=window.start,
                end=window.end,
                cache_dir=self.spec.cache_dir,
                **self.pulling,
            )
            return as_panel(panel, self.spec.assets)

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
        if named and self.by == FILE:
            named = tuple(word for word in named if word != "--each")
        return joined(named, picked if self.by == SHEET else (), pulling_arguments(pulling))


def _as_pools(periods: list[ScanPeriod], of_single_series: bool) -> list[ScanPeriod]:
    return [
        ScanPeriod(POOLED, period.window, replace(whole, of_single_series=of_single_series))
        for period in periods
        if isinstance(whole := period.sampler, Sampler)
    ]


def _is_wide(whole: Sampler | InputError) -> bool:
    return isinstance(whole, Sampler) and whole.panel.returns.shape[1] > 1


def each_file(sources: Any) -> Any:
    """The sources, with a lone folder's files in its place."""
    paths = as_list(sources)
    if len(paths) == 1 and isinstance(paths[0], str | os.PathLike) and expanded(paths[0]).is_dir():
        return list_files(paths, skipped=[])
    return sources


def _stated(pulling: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `pull` that were really given."""
    unknown = set(pulling) - {option.keyword for option in options.PULLING} - {"dividends"}
    if unknown:
        raise TypeError(f"scan() got an unexpected keyword argument {unknown.pop()!r}")

    def is_unset(value: Any) -> bool:
        return value is None or value is False or (isinstance(value, tuple) and not value)

    return {keyword: value for keyword, value in pulling.items() if not is_unset(value)}


def _by_name(sources: Any, spec: Spec) -> dict[str, PanelSource | Download]:
    pairs = (
        sources.items() if isinstance(sources, Mapping) else [(None, s) for s in as_list(sources)]
    )
    return _named([(name, _open(source, spec)) for name, source in pairs])


def _named(pairs: list[tuple[object, PanelSource | Download]]) -> dict[str, PanelSource | Download]:
    """A market goes by its own name unless given one. One that is taken gets its place too."""
    markets: dict[str, PanelSource | Download] = {}
    for place, (given_name, market) in enumerate(pairs, 1):
        name = str(given_name or market.name)
        if name in markets:
            name = f"{name}-{place}"
        while name in markets:
            name += "+"
        markets[name] = market
    return markets


def _open(source: PanelSource | Download | Source, spec: Spec) -> PanelSource | Download:
    if isinstance(source, str) and source.lower() == EXAMPLE:
        return spec.source(example())
    if isinstance(source, str) and source.lower() in MARKETS:
        return Download(source.lower())
    return source if isinstance(source, Download) else spec.source(source)
