"""The returns behind a sample: in memory, or read once from a large file and kept on disk."""

import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Window, as_days
from calendar_effects.common.notes import Note, listing, merged
from calendar_effects.common.text import year_span
from calendar_effects.data.cleaning import CORRUPT, without_constants
from calendar_effects.data.large import LargePanel
from calendar_effects.data.overnight import part_of_day
from calendar_effects.data.padding import rows_to_seem_dead
from calendar_effects.data.panel import Panel, PanelSource, cut_to
from calendar_effects.errors import WriteError
from calendar_effects.readers.quotes import ACROSS_GAP, Flags, Matrix
from calendar_effects.sample.missing import RETURNS, WEIGHTS, Block, Blocks, with_logarithms
from calendar_effects.sample.regressors import Regressors
from calendar_effects.sample.sample import Sample, row_means
from calendar_effects.sample.spec import Spec


def read_years(
    source: PanelSource,
    spec: Spec,
    prepare: Callable[[Panel], Panel] = lambda panel: panel,
    fields: Sequence[str] = (),
    keeps_filled: bool = False,
) -> tuple[Panel, "OnDisk | None"]:
    """The panel to sample from, after `prepare`. A large file is read a run of years at a time.

    Its `fields` are then kept beside the returns, and assets whose prices are filled in are
    dropped unless it `keeps_filled`. Its assets stay on disk, and the panel is that of their
    equal-weighted portfolio.
    """
    if not isinstance(source, LargePanel):
        return prepare(source.covering(spec.span)), None
    stream, corrupt = _Stream(source, spec, fields), CorruptSeries()
    with closing(source.years(spec.span)) as runs:
        for years, panel in runs:
            corrupt.remember(panel)
            panel = prepare(panel if keeps_filled else _without_filled_assets(panel))
            stream.add(years, corrupt.cut_short(panel))
            del panel  # before the next is read
    return stream.panel()


@dataclass(frozen=True)
class InMemory:
    """Cuts samples from a panel's own returns, and from their lagged `weights`."""

    weights: pd.DataFrame | None = None

    def blocks_of(self, returns: pd.DataFrame) -> Blocks:
        return Blocks.held(returns, self.weights)

    def sample(
        self, returns: pd.DataFrame, kept: Flags, regressors: Regressors, **labelled: Any
    ) -> Sample:
        returns = returns.loc[:, kept]
        weights = None if self.weights is None else as_array(self.weights.reindex_like(returns))
        return Sample(returns=as_array(regressors.as_tested(returns)), weights=weights, **labelled)


@dataclass(frozen=True)
class OnDisk:
    """Cuts samples from `blocks`, which have the part of the day and the weights asked for."""

    blocks: Blocks
    weights: None = None

    def blocks_of(self, returns: pd.DataFrame) -> Blocks:
        return self.blocks

    def sample(
        self, returns: pd.DataFrame, kept: Flags, regressors: Regressors, **labelled: Any
    ) -> Sample:
        return _LazySample(blocks=self.blocks, kept=kept, regressors=regressors, **labelled)


def as_array(frame: pd.DataFrame) -> np.ndarray:
    return np.ascontiguousarray(frame.to_numpy(dtype=float))


def _on_demand(read: Callable[[Any], object]) -> Any:
    """A field that is read when it is first used, and that `replace` does not copy."""
    return field(init=False, repr=False, default=cached_property(read))


@dataclass(frozen=True, eq=False, kw_only=True)
class _LazySample(Sample):
    """A sample whose matrices are read when they are used. Its own methods read a year at once."""

    blocks: Blocks
    kept: Flags
    regressors: Regressors

    def _read_returns(self) -> Matrix:
        returns = pd.DataFrame(self._matrix(RETURNS), self.days, self.assets, copy=False)
        return as_array(self.regressors.as_tested(returns))

    def _read_weights(self) -> Matrix | None:
        return self._matrix(WEIGHTS) if self._is_weighted else None

    returns: np.ndarray = _on_demand(_read_returns)  # noqa: RUF009
    weights: np.ndarray | None = _on_demand(_read_weights)  # noqa: RUF009

    def gap_moves_by_year(self, panel: Panel) -> Iterator[np.ndarray]:
        return (cast(_LazySample, year)._matrix(ACROSS_GAP) for year in self.by_year())

    def portfolio_of(self, columns: np.ndarray | slice) -> np.ndarray:
        return np.concatenate([Sample.portfolio_of(year, columns) for year in self.by_year()])

    @cached_property
    def assets_by_day(self) -> np.ndarray:
        count = self.blocks.weighted_by_day if self._is_weighted else self.blocks.count_by_day
        return count(self.kept)[self._rows]

    def _in_pieces(self, name: str) -> Iterator[np.ndarray]:
        if name == "returns" or (name == "weights" and self._is_weighted):
            return (getattr(year, name) for year in self.by_year())
        return super()._in_pieces(name)

    @property
    def _is_weighted(self) -> bool:
        return WEIGHTS in self.blocks.parts[0].matrices

    @property
    def _rows(self) -> Flags:
        return np.isin(as_days(self.blocks.dates), self.days)

    def _matrix(self, name: str) -> Matrix:
        return self.blocks.dense(name, self._rows, self.kept)


class CorruptSeries:
    """A series stays corrupt, even where a later run of years has none of its jumps."""

    def __init__(self) -> None:
        self._last_days: dict[str, pd.Timestamp] = {}

    def remember(self, panel: Panel) -> None:
        for name, reason in panel.dropped:
            if reason == CORRUPT and panel.withheld is not None:
                last = panel.withheld[name].last_valid_index() or panel.days[0]
                self._last_days[name] = min(last, self._last_days.get(name, last))

    def cut_short(self, panel: Panel) -> Panel:
        returns = panel.returns
        for name in returns.columns.intersection(list(self._last_days)):
            returns = returns.assign(**{name: returns[name].loc[: self._last_days[name]]})
        return replace(panel, returns=returns)


class _Stream:
    """What has been kept of the runs of years so far."""

    def __init__(self, large: LargePanel, spec: Spec, fields: Sequence[str]) -> None:
        self.large, self.spec, self.fields = large, spec, fields
        self.spill = _SpillFile()
        self.blocks: list[Block] = []
        self.means: list[pd.Series] = []
        self.days: list[pd.DatetimeIndex] = []
        self.notes: list[tuple[Window, Note]] = []
        self.dropped: dict[str, str] = {}

    def add(self, run: Window, panel: Panel) -> None:
        """Keep the run's own dates of a panel that reaches beyond them."""
        spec = self.spec
        self.dropped |= {n: why for n, why in panel.dropped if self.dropped.get(n) != CORRUPT}
        panel = part_of_day(panel, spec.part, run) if spec.part else panel
        weights, notes = spec.lagged_weights(panel, noted=run)
        own = cut_to(panel, run, self.large.selected)
        if own is None:
            return
        returns, lost = with_logarithms(own.returns) if spec.log else (own.returns, [])
        frames = {name: panel.fields.get(name) for name in self.fields}
        frames |= {RETURNS: returns, WEIGHTS: weights}
        matrices = {
            name: pd.DataFrame(frame.to_numpy(dtype=float), frame.index, frame.columns, copy=False)
            .reindex_like(returns)
            .to_numpy()
            for name, frame in frames.items()
            if frame is not None
        }
        start = sum(map(len, self.means))
        for rows in returns.groupby(returns.index.year).indices.values():
            rows = slice(rows[0], rows[-1] + 1)
            living = ~np.isnan(matrices[RETURNS][rows]).all(axis=0)
            stored = {name: self.spill.keep(each[rows, living]) for name, each in matrices.items()}
            place = slice(start + rows.start, start + rows.stop)
            self.blocks.append(Block(place, returns.columns[living], stored))
        self.means.append(pd.Series(row_means(matrices[RETURNS]), returns.index))
        self._add_days(run, panel.days)
        for note in (*panel.notes, *notes, *lost):
            if not note.within(str(run.start), str(run.end)).outside_window:
                self.notes.append((run, note))

    def _add_days(self, run: Window, days: pd.DatetimeIndex) -> None:
        """Each run decides its own trading days, and the outer ones those beyond the ends."""
        if self.days:
            start = pd.Timestamp(run.start)
            self.days[-1], days = self.days[-1][self.days[-1] < start], days[days >= start]
        self.days.append(days)

    def panel(self) -> tuple[Panel, OnDisk]:
        if not self.blocks:
            raise self.large.no_returns()
        means = pd.concat(self.means).to_frame("mean")
        seen = dict.fromkeys(name for block in self.blocks for name in block.assets)
        known = dict.fromkeys(self.large.assets) | seen
        # An asset may be constant in one run and move in another.
        dropped = {
            name: reason
            for name, reason in self.dropped.items()
            if name in known and (reason == CORRUPT or name not in seen)
        }
        names = [name for name in known if name not in dropped]
        portfolio = self.large.with_returns(means, self.days[0].append(self.days[1:]))
        own = {note.code for note in portfolio.notes}
        notes = [note for note in across_runs(self.notes) if note.code not in own]
        panel = replace(portfolio, notes=(*portfolio.notes, *notes), dropped=tuple(dropped.items()))
        blocks = Blocks(means.index, pd.Index(names), self.blocks)
        return panel, OnDisk(blocks)


def _without_filled_assets(panel: Panel) -> Panel:
    """Drop the assets whose price is filled in all through a run, or all but its very edge.

    Cleaning knows a dead asset by the moves before its death, and here it has too few of them.
    """
    panel = without_constants(panel)
    half_a_year = rows_to_seem_dead(panel.frequency)
    inner = panel.returns.iloc[half_a_year // 4 : -(half_a_year // 4)]
    names = list(inner.columns[(inner.count() > half_a_year) & (inner.abs().max() == 0)])
    what = "Prices repeated for over a year, read as not listed"
    notes = (*panel.notes, *listing("flat_ends", what, names, warning=True))
    return replace(panel, returns=panel.returns.drop(columns=names), notes=notes)


def across_runs(cases: list[tuple[Window, Note]]) -> list[Note]:
    """One note of each code, for all the runs that gave it."""
    by_code: dict[str, list[tuple[str, Note]]] = {}
    for run, note in cases:
        place = year_span(str(run.start), str(run.end))
        by_code.setdefault(note.code, []).append((place, note))
    return [merged(placed, len(placed))[0] for placed in by_code.values()]


class _SpillFile:
    """A temporary file of matrices. It has no name, so it goes with the process."""

    def __init__(self) -> None:
        self.file: IO[bytes] | None = None

    def keep(self, matrix: Matrix) -> Callable[[], Matrix]:
        """Write a matrix, and return what reads it back."""
        try:
            if self.file is None:
                self.file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self.file.close)
            place = self.file.seek(0, 2)
            np.save(self.file, np.ascontiguousarray(matrix))
        except OSError as error:
            raise WriteError(
                "The years of a large file wait in the temporary folder, which cannot be written"
                f" ({error.strerror or error}). Free some space, or set TMPDIR to another."
            ) from error
        return partial(self._read, place)

    def _read(self, place: int) -> Matrix:
        assert self.file is not None
        self.file.seek(place)
        return np.load(self.file)
