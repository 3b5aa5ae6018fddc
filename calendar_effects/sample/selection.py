"""A sample with all that is known of how it was chosen, and the records that results keep of it."""

import os
import platform
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from datetime import date
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec import Struct

from calendar_effects.common.arguments import Arguments, Request, as_list, joined, path_arguments
from calendar_effects.common.dates import Frequency, Unit, Window, as_days
from calendar_effects.common.notes import Note
from calendar_effects.common.text import capitalised, counted
from calendar_effects.data.load import EXAMPLE_FOLDER
from calendar_effects.data.markets import EXAMPLE
from calendar_effects.data.panel import Members, Panel, PanelSource, without_flag
from calendar_effects.effects.definition import Effect, Events
from calendar_effects.effects.lookup import UNITED
from calendar_effects.readers.files import without_suffixes
from calendar_effects.sample.controls import Controls
from calendar_effects.sample.regressors import Regressors
from calendar_effects.sample.sample import RAW, Sample, Segments, may_show_ex_dates
from calendar_effects.sample.spec import EQUAL, VALUE, Settings, Spec
from calendar_effects.sample.streaming import OnDisk
from calendar_effects.version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels")
# Data that begin and end by these dates cover whole years.
_EARLY_JANUARY, _LATE_DECEMBER = "01-10", "12-24"


class Design(Struct, frozen=True):
    """The effect that was tested, how its labels moved, and what returns were set against.

    Attributes
    ----------
    title : str
        The word before "effect" in a sentence.
    cycle, cycles
        The period inside which labels move, in words, and how many there are.
    relabel : str
        How they move: shuffle or rotate.
    covariates : tuple of str
        The index or the factors on which residuals were taken.
    excess_returns : bool
        Whether a risk-free rate was subtracted.
    given, held_fixed : tuple of str
        The effects and files that were held fixed, by name and in words.
    """

    title: str
    cycle: str
    cycles: int
    relabel: str
    covariates: tuple[str, ...]
    excess_returns: bool
    given: tuple[str, ...] = ()
    held_fixed: tuple[str, ...] = ()


class Data(Struct, frozen=True):
    """The days and assets that were tested.

    Attributes
    ----------
    source, title : str
        Where the data came from, and what the report calls them.
    name, window : str
        The data and the sample period, as in the names of files.
    start, end : str
        The first and last days tested.
    days, assets : int
        How many were tested. The portfolio may have more assets.
    members : Members or None
        For a download, the symbols that were wanted and obtained.
    dropped_assets, dropped_reasons : tuple of str
        The assets that are not among the `assets`, and the reason for each. Under `auto`, those
        with gaps are still in the portfolio.
    notes : tuple of Note
        All that was dropped, masked or inferred.
    sha256 : str
        A hash of the returns, labels and covariates that were tested.
    frequency : str
        daily or monthly. Keys that say `days` count rows, and `_bp` is for a row.
    dividends : str
        Whether the returns have them: included, excluded or unknown.
    portfolio : str
        The series that stands for the market, in words.
    may_show_ex_dates : bool
        Whether falls on ex-dividend dates could pass for an effect.
    dividend_yield : float or None
        The yield, in percent a year, that a finding had to outlast. None if none.
    portfolio_assets : int or None
        How many assets are in the portfolio at some time.
    weights : str
        The portfolio's: equal or value.
    part : str or None
        overnight or intraday, if only that part of each day was tested.
    log : bool
        Whether log returns were tested.
    subsample : str
        What `only` and `without` asked for, in words.
    """

    source: str
    title: str
    name: str
    window: str
    start: str
    end: str
    days: int
    assets: int
    members: Members | None
    dropped_assets: tuple[str, ...]
    dropped_reasons: tuple[str, ...]
    notes: tuple[Note, ...]
    sha256: str
    frequency: str = "daily"
    dividends: str = "unknown"
    portfolio: str = ""
    may_show_ex_dates: bool = False
    dividend_yield: float | None = None
    portfolio_assets: int | None = None
    weights: str = EQUAL
    part: str | None = None
    log: bool = False
    subsample: str = ""

    @property
    def unit(self) -> Unit:
        return Unit(Frequency(self.frequency))


# --- What repeats a run.


class Provenance(Struct, frozen=True):
    """What repeats a run.

    Attributes
    ----------
    command : str or None
        Repeats it from the same working folder. None if no command would.
    versions : tuple of tuple of str
        Pairs of a library and its version.
    reason : str or None
        Why no command would.
    """

    command: str | None
    versions: tuple[tuple[str, str], ...]
    reason: str | None = None


def record_run(
    request: Request,
    data: Arguments = (),
    panels: Sequence[PanelSource] = (),
    effects: Sequence[Effect] = (),
) -> Provenance:
    """The provenance of a request for `effects` in `panels`, which the `data` name if any can."""
    arguments = joined([request.COMMAND], data, request.flags())
    versions = (
        ("calendar-effects", __version__),
        ("Python", platform.python_version()),
        *((name, version(name)) for name in _LIBRARIES),
    )
    if not all(effect.is_built_in for effect in effects):
        return Provenance(None, versions, "an effect was defined in Python")
    if arguments:
        return Provenance(shlex.join(["calendar-effects", *arguments]), versions)
    if _reads_from_elsewhere(request, panels):
        reason = "a file lies outside the working folder, and a report gives away no such path"
        return Provenance(None, versions, reason)
    return Provenance(None, versions, "some data were made, chosen or changed in Python")


def _reads_from_elsewhere(request: Request, panels: Sequence[PanelSource]) -> bool:
    named = [o.keyword for o in request.OPTIONS if o.type == "source" and o.recorded != "never"]
    given = [item for keyword in named for item in as_list(getattr(request, keyword))]
    given += [path for panel in panels if not panel.arguments for path in panel.inputs]
    paths = (Path(item) for item in given if isinstance(item, str | os.PathLike))
    return any(path.parent != EXAMPLE_FOLDER and not path_arguments(path) for path in paths)


def source_arguments(sources: Sequence[PanelSource | str], picked: Arguments) -> Arguments:
    """The arguments that name these panels and markets in this order, if a command line can.

    It has its files before its markets, reads all files with the same flags, and picks the same
    assets of each source. `picked` are the flags that pick those of the markets.
    """
    files: list[tuple[str, ...]] = []
    markets: list[str] = []
    reading, picking = set(), set()
    for source in sources:
        if isinstance(source, str):
            markets += ["--market", source]
            picking.add(picked)
            continue
        arguments = source.repeating_arguments()
        if arguments is None or source.window or (source.files and markets):
            return None
        unpicked = without_flag(without_flag(arguments, "--assets"), "--exclude")
        picking.add(_beyond(arguments, unpicked))
        if source.files:
            files.append(source.files)
            reading.add(unpicked[len(source.files) :])
        elif unpicked == ("--market", EXAMPLE):
            markets += unpicked
        else:
            return None
    is_each = len(files) > 1
    if len(reading) > 1 or len(picking) > 1 or (is_each and max(map(len, files)) > 1):
        return None
    return joined(*files, ["--each"] if is_each else [], *reading, markets, *(picking or [picked]))


def _beyond(words: Sequence[str], some: Sequence[str]) -> tuple[str, ...]:
    """The words that are left once `some`, which stand among them in order, are taken out."""
    left, to_take = [], list(some)
    for word in words:
        if to_take[:1] == [word]:
            to_take.pop(0)
        else:
            left.append(word)
    return tuple(left)


# --- A sample with all that is known of how it was chosen, and the records that say so.


@dataclass(frozen=True)
class Selection:
    """One labelled sample period of a panel.

    Attributes
    ----------
    panel, whole_days : the panel as it is tested, which may be a part of each day, and as given.
    members : the portfolio's assets, of which the sample may have only those without gaps.
    living : the sample with all those members, as far as segments and spreads need it.
    dropped : the assets that were left out, each with its reason.
    notes : on the choice of days and assets.
    settings, controls : those that came to be used.
    weights : the lagged market values of all the panel's rows, if it has them in memory.
    subsample : what `only` and `without` asked for, in words.
    on_disk : a large file's assets. The `panel` is then that of their portfolio.
    """

    spec: Spec
    panel: Panel
    whole_days: Panel
    window: Window
    effect: Effect
    regressors: Regressors
    sample: Sample
    members: tuple[str, ...]
    dropped: dict[str, str]
    notes: list[Note]
    settings: Settings
    controls: Controls
    events: Events | None
    living: Sample
    segments: Segments | None
    weights: pd.DataFrame | None
    on_disk: OnDisk | None
    subsample: str

    @property
    def series_name(self) -> str:
        """What a table calls the portfolio."""
        assets = self.members
        weights = capitalised(self.spec.weighting)
        return f"{weights}-weighted portfolio" if len(assets) > 1 else assets[0]

    def model_title(self, model: str) -> str:
        """What a model tests: "Returns", "Overnight log returns" or "CAPM residuals"."""
        what = "returns"
        if model != RAW:
            what = "factor residuals" if self.regressors.from_factors else "CAPM residuals"
        is_excess = model == RAW and self.regressors.risk_free is not None
        words = (self.spec.part, is_excess and "excess", self.spec.log and "log", what)
        return capitalised(" ".join(word for word in words if word))

    def market_series(self) -> dict[str, tuple[str, np.ndarray]]:
        """The portfolio and, if there is one, the index: each with its name, on the tested days."""
        series = {"portfolio": (self.series_name, self.sample.portfolio)}
        index = self.panel.index
        if index is not None:
            excess = self.regressors.as_tested(index.to_frame()).iloc[:, 0]
            name = "Index" if str(index.name).casefold() == "index" else f"Index ({index.name})"
            series["index"] = (name, excess.reindex(pd.DatetimeIndex(self.sample.days)).to_numpy())
        return series

    def on_rows(self, returns: pd.DataFrame) -> Sample:
        """The members' simple `returns` on any rows, with their weights and without labels."""
        weights = (
            None if self.weights is None else self.weights.reindex_like(returns).to_numpy(float)
        )
        unlabelled = np.zeros(len(returns), dtype=np.intp)
        return Sample(
            days=as_days(returns.index),
            assets=self.members,
            returns=returns.to_numpy(dtype=float),
            groups=(),
            labels=unlabelled,
            cycles=unlabelled,
            relabel=self.sample.relabel,
            covariates=None,
            weights=weights,
        )

    def provenance(self, spec: Spec | None = None, panel: PanelSource | None = None) -> Provenance:
        """What repeats the run. A procedure gives the spec or the panel if it has changed one."""
        spec, panel = spec or self.spec, panel or self.panel
        # A download for another sample period would have other members, and other gaps.
        pulled_for_another = panel.members and panel.window != astuple(self.window)
        # A command would read of a large file what this panel lacks.
        reaches_beyond = panel.files and panel.window and not _is_inside(self.window, *panel.window)
        spec = spec.for_window(self.window)
        if spec.labels is not None:
            spec = replace(spec, relabel=self.effect.relabel)
        elif self.effect.name != UNITED:
            spec = replace(spec, effect=self.effect.name)
        data = None if pulled_for_another or reaches_beyond else panel.repeating_arguments()
        return record_run(spec, data, [panel], [self.effect, *self.controls.effects])

    def design(self) -> Design:
        covariates = self.regressors.covariates
        return Design(
            title=self.effect.title,
            cycle=self.effect.cycle,
            cycles=int(self.sample.cycles.max() + 1),
            relabel=self.effect.relabel,
            covariates=() if covariates is None else tuple(map(str, covariates.columns)),
            excess_returns=self.regressors.risk_free is not None,
            given=tuple(c.source or c.name for c in self.controls.effects),
            held_fixed=self.controls.names,
        )

    def data(self, notes: Iterable[Note] = ()) -> Data:
        """The record of the sample. `notes` are the procedure's own."""
        sample, panel = self.sample, self.panel
        start, end = map(str, sample.days[[0, -1]])
        return Data(
            source=panel.source,
            title=self.spec.title or self._title(),
            name="_".join(name_parts(panel.name, self.spec, panel.notes, self.members)),
            window=_window_name(self.window, start, end, panel.frequency),
            start=start,
            end=end,
            days=len(sample.days),
            assets=len(sample.assets),
            members=panel.members,
            dropped_assets=tuple(self.dropped),
            dropped_reasons=tuple(self.dropped.values()),
            notes=(
                *(note.within(start, end) for note in (*panel.notes, *self.regressors.notes)),
                *self.notes,
                *dict.fromkeys(notes),
            ),
            sha256=sample.digest(),
            frequency=panel.frequency.value,
            dividends=panel.dividends,
            may_show_ex_dates=self.may_show_ex_dates,
            portfolio=self.portfolio_in_words(),
            dividend_yield=self.dividend_yield,
            portfolio_assets=len(self.members),
            weights=self.spec.weighting,
            part=self.spec.part,
            log=self.spec.log,
            subsample=self.subsample,
        )

    @property
    def may_show_ex_dates(self) -> bool:
        return may_show_ex_dates(self.panel, self.spec.part)

    @property
    def dividend_yield(self) -> float | None:
        return self.sample.dividends.percent if self.sample.dividends else None

    def _title(self) -> str:
        title = without_suffixes(self.panel.source).replace("_", " ")
        asset = _picked_asset(self.panel.notes, self.members)
        return f"{asset} in {title}" if asset else title

    def portfolio_in_words(self) -> str:
        if len(self.members) == 1:
            return self.members[0]
        counts = self.sample.assets_by_day
        fewest = f"{counts.min():,} to " if counts.min() < counts.max() else ""
        return f"{self.series_name.lower()} of {fewest}{counted(counts.max(), 'asset')}"


def name_parts(name: str, spec: Spec, notes: Iterable[Note], assets: Sequence[str]) -> list[str]:
    """The data's name in files, with what would make two reports of the same data differ."""
    variants = (
        _picked_asset(notes, assets),
        spec.is_weighted and VALUE,
        spec.part,
        spec.monthly and "monthly",
        spec.log and "log",
        bool(spec.only) and "-".join(["only", *as_list(spec.only)]),
        bool(spec.without) and "-".join(["without", *as_list(spec.without)]),
    )
    return [name, *(variant for variant in variants if variant)]


def _picked_asset(notes: Iterable[Note], assets: Sequence[str]) -> str | None:
    return assets[0] if len(assets) == 1 and any(note.code == "picked" for note in notes) else None


def _is_inside(window: Window, first: date | None, last: date | None) -> bool:
    start, end = window.start or date.min, window.end or date.max
    return (first or date.min) <= start and end <= (last or date.max)


def _window_name(window: Window, start: str, end: str, frequency: Frequency) -> str:
    """Years, where they were asked for or all the data or the months come to them; else dates."""
    is_monthly = frequency == Frequency.MONTHLY
    begins_a_year = start[5:7] == "01" if is_monthly else start[5:] <= _EARLY_JANUARY
    if (is_monthly or window == Window()) and begins_a_year and end[5:] >= _LATE_DECEMBER:
        window = Window.of_years(int(start[:4]), int(end[:4]))
    return window.years or (f"{start[:7]}_{end[:7]}" if is_monthly else f"{start}_{end}")
