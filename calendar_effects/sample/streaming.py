"""Take a large file through its years once, and keep its returns on disk."""

import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, Any

import numpy as np
import pandas as pd

from calendar_effects.common.dates import Window, as_days
from calendar_effects.common.jobs import track
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import counted, year_span
from calendar_effects.data.cleaning import CORRUPT, without_constants
from calendar_effects.data.large import LargePanel, cut_to
from calendar_effects.data.overnight import part_of_day
from calendar_effects.data.padding import rows_to_seem_dead
from calendar_effects.data.panel import Panel
from calendar_effects.errors import WriteError
from calendar_effects.readers.quotes import Flags, Matrix
from calendar_effects.sample.missing import RETURNS, WEIGHTS, Block, Blocks, with_logarithms
from calendar_effects.sample.regressors import Regressors
from calendar_effects.sample.sample import Sample, row_means
from calendar_effects.sample.spec import Spec

# --- Matrices that wait in a temporary file until they are needed.


class Spill:
    """A temporary file of matrices. It has no name, so it goes with the process."""

    def __init__(self) -> None:
        self.file: IO[bytes] | None = None

    def write(self, matrix: Matrix) -> int:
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
        return place

    def read(self, place: int) -> Matrix:
        assert self.file is not None
        self.file.seek(place)
        return np.load(self.file)


class Spilled(Mapping[str, Matrix]):
    """Matrices by name, each read from the spill whenever it is asked for."""

    def __init__(self, spill: Spill, matrices: Mapping[str, Matrix]) -> None:
        self.spill = spill
        self.places = {name: spill.write(matrix) for name, matrix in matrices.items()}

    def __getitem__(self, name: str) -> Matrix:
        return self.spill.read(self.places[name])

    def __contains__(self, name: object) -> bool:
        return name in self.places

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


# --- Take a large file through its years once, and keep its returns on disk, a year to a block.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StreamedPanel(Panel):
    """A window of a large file, with its returns in `blocks`. `returns` has only their mean.

    The blocks already hold the part of the day, and the weights, that the request asked for.
    """

    blocks: Blocks


@dataclass(frozen=True, eq=False, kw_only=True)
class StreamedSample(Sample):
    """A sample whose matrices stay in `blocks`. It has no `returns`, but each of its years has."""

    blocks: Blocks
    kept: Flags
    regressors: Regressors

    @classmethod
    def over(cls, blocks: Blocks, kept: Flags, regressors: Regressors, **labelled: Any) -> "Sample":
        no_returns: Any = None
        return cls(returns=no_returns, blocks=blocks, kept=kept, regressors=regressors, **labelled)

    @property
    def is_weighted(self) -> bool:
        return WEIGHTS in self.blocks.parts[0].matrices

    def matrix(self, name: str, days: np.ndarray) -> Matrix:
        """One of the blocks' matrices on some of the sample's days."""
        return self.blocks.dense(name, np.isin(as_days(self.blocks.dates), days), self.kept)

    def by_year(self) -> Iterator[Sample]:
        for year in super().by_year():
            returns = pd.DataFrame(
                self.matrix(RETURNS, year.days), year.days, self.assets, copy=False
            )
            plain = {name: getattr(year, name) for name in Sample.__dataclass_fields__}
            plain["returns"] = np.ascontiguousarray(self.regressors.as_tested(returns))
            plain["weights"] = self.matrix(WEIGHTS, year.days) if self.is_weighted else None
            yield Sample(**plain)

    def portfolio_of(self, columns: np.ndarray | slice) -> np.ndarray:
        return np.concatenate([year.portfolio_of(columns) for year in self.by_year()])

    @cached_property
    def assets_by_day(self) -> np.ndarray:
        count = self.blocks.weighted_by_day if self.is_weighted else self.blocks.count_by_day
        return count(self.kept)[np.isin(as_days(self.blocks.dates), self.days)]

    def _in_pieces(self, name: str) -> Iterator[np.ndarray]:
        if name == "returns" or (name == "weights" and self.is_weighted):
            return (getattr(year, name) for year in self.by_year())
        return super()._in_pieces(name)


class _Stream:
    """What has been kept of the stretches so far."""

    def __init__(self, large: LargePanel, spec: Spec, fields: Sequence[str]) -> None:
        self.large, self.spec, self.fields = large, spec, fields
        self.spill = Spill()
        self.blocks: list[Block] = []
        self.means: list[pd.Series] = []
        self.days: list[pd.DatetimeIndex] = []
        self.notes: dict[str, list[tuple[Window, Note]]] = {}
        self.dropped: dict[str, str] = {}
        # The last day of each series that has shown itself corrupt.
        self.corrupt: dict[str, pd.Timestamp] = {}

    def without_known_corrupt(self, panel: Panel) -> Panel:
        """A series stays corrupt, even where a later stretch has none of its jumps."""
        returns = panel.returns
        for name in returns.columns.intersection(list(self.corrupt)):
            returns = returns.assign(**{name: returns[name].loc[: self.corrupt[name]]})
        return replace(panel, returns=returns)

    def remember_corrupt(self, panel: Panel) -> None:
        for name, reason in panel.dropped:
            if reason == CORRUPT and panel.withheld is not None:
                last = panel.withheld[name].last_valid_index() or panel.days[0]
                self.corrupt[name] = min(last, self.corrupt.get(name, last))

    def add(self, stretch: Window, panel: Panel) -> None:
        """Keep the stretch's own dates of a panel that reaches beyond them."""
        spec = self.spec
        self.dropped |= {n: why for n, why in panel.dropped if self.dropped.get(n) != CORRUPT}
        panel = part_of_day(panel, spec.part, stretch) if spec.part else panel
        weights, notes = spec.lagged_weights(panel, noted=stretch)
        own = cut_to(panel, stretch, self.large.selected)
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
            stored = Spilled(self.spill, {n: m[rows, living] for n, m in matrices.items()})
            place = slice(start + rows.start, start + rows.stop)
            self.blocks.append(Block(place, returns.columns[living], stored))
        self.means.append(pd.Series(row_means(matrices[RETURNS]), returns.index))
        self._add_days(stretch, panel.days)
        for note in (*panel.notes, *notes, *lost):
            if not note.within(str(stretch.start), str(stretch.end)).outside_window:
                self.notes.setdefault(note.code, []).append((stretch, note))

    def _add_days(self, stretch: Window, days: pd.DatetimeIndex) -> None:
        """Each stretch decides its own trading days, and the outer ones those beyond the ends."""
        if self.days:
            start = pd.Timestamp(stretch.start)
            self.days[-1], days = self.days[-1][self.days[-1] < start], days[days >= start]
        self.days.append(days)

    def panel(self) -> StreamedPanel:
        if not self.blocks:
            raise self.large.no_returns()
        means = pd.concat(self.means).to_frame("mean")
        seen = dict.fromkeys(name for block in self.blocks for name in block.assets)
        known = dict.fromkeys(self.large.assets) | seen
        # An asset may be constant in one stretch and move in another.
        dropped = {
            name: reason
            for name, reason in self.dropped.items()
            if name in known and (reason == CORRUPT or name not in seen)
        }
        names = [name for name in known if name not in dropped]
        outline = self.large.outline(means, self.days[0].append(self.days[1:]))
        own = {note.code for note in outline.notes}
        notes = [_gathered(cases) for code, cases in self.notes.items() if code not in own]
        attributes: dict[str, Any] = vars(outline) | {
            "notes": (*outline.notes, *notes),
            "dropped": tuple(dropped.items()),
        }
        return StreamedPanel(**attributes, blocks=Blocks(means.index, pd.Index(names), self.blocks))


def without_filled_assets(panel: Panel) -> Panel:
    """Drop the assets whose price is filled in all through a stretch, or all but its very edge.

    Cleaning knows a dead asset by the moves before its death, and here it has too few of them.
    """
    panel = without_constants(panel)
    half_a_year = rows_to_seem_dead(panel.frequency)
    inner = panel.returns.iloc[half_a_year // 4 : -(half_a_year // 4)]
    names = list(inner.columns[(inner.count() > half_a_year) & (inner.abs().max() == 0)])
    what = "Prices repeated for over a year, read as not listed"
    notes = (*panel.notes, *listing("flat_ends", what, names, warning=True))
    return replace(panel, returns=panel.returns.drop(columns=names), notes=notes)


def streamed(
    large: LargePanel,
    spec: Spec,
    prepare: Callable[[Panel], Panel] = without_filled_assets,
    fields: Sequence[str] = (),
) -> StreamedPanel:
    """The spec's window. `prepare` is done to each stretch of years, whose `fields` are kept."""
    stream, stretches = _Stream(large, spec, fields), large.stretches(spec.span)
    with track("Reading", len(stretches)) as advance:
        for stretch, panel in large.around_each(stretches):
            if panel is not None:
                stream.remember_corrupt(panel)
                panel = stream.without_known_corrupt(prepare(panel))
                stream.add(stretch, panel)
            advance(1)
    return stream.panel()


def _gathered(cases: list[tuple[Window, Note]]) -> Note:
    """One note for all the stretches that gave it."""
    first = cases[0][1]
    if len({note.message for _, note in cases}) == 1:
        return first
    places = [f"Around {year_span(str(stretch.start), str(stretch.end))}" for stretch, _ in cases]
    more = f" and in {counted(len(cases) - 1, 'later span')} of years; for the first: "
    details = [f"{place}: {note.message}" for place, (_, note) in zip(places, cases, strict=True)]
    is_warning = any(note.warning for _, note in cases)
    return Note(first.code, Message.joined(places[0], more, first.text), is_warning, tuple(details))
