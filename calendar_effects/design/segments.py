"""Put the assets into segments, and form the spread between two assets or segments."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from calendar_effects.common.formatting import examples
from calendar_effects.common.frequency import Frequency
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.data.panel import Panel
from calendar_effects.data.segments import read_segments
from calendar_effects.design.sample import Sample
from calendar_effects.design.spec import Spec
from calendar_effects.errors import InputError

FIFTHS = ("Lowest fifth", "2nd fifth", "3rd fifth", "4th fifth", "Highest fifth")


@dataclass(frozen=True)
class Segments:
    """A division of a sample's assets: for each segment, its columns."""

    name: str
    members: dict[str, np.ndarray]

    def among(self, every: Sample, some: Sample) -> "Segments":
        """The same segments of `every` asset, for a sample that has only `some` of them."""
        places = pd.Index(some.assets).get_indexer(every.assets)
        members = {name: places[own][places[own] >= 0] for name, own in self.members.items()}
        return Segments(self.name, {name: own for name, own in members.items() if len(own)})

    def portfolios(self, sample: Sample) -> np.ndarray:
        """The returns of each segment, a column each."""
        return np.column_stack([sample.portfolio_of(columns) for columns in self.members.values()])


def fifths(name: str, values: np.ndarray) -> Segments:
    """Cut the assets by a number each. Equal numbers stay together, and NaN is in no fifth."""
    ranks = pd.Series(values).rank()
    fifth = ((ranks - 0.5) * len(FIFTHS) // ranks.count()).to_numpy()
    members = {title: np.flatnonzero(fifth == k) for k, title in enumerate(FIFTHS)}
    return Segments(name, {title: columns for title, columns in members.items() if len(columns)})


def assign_segments(spec: Spec, panel: Panel, sample: Sample) -> tuple[Segments | None, list[Note]]:
    """The user's segments among the tested assets."""
    if spec.segments is None:
        return None, []
    file = spec.second_file("segments", panel)
    first_day = sample.days[0].item()
    if sample.frequency is Frequency.MONTHLY:
        first_day = first_day.replace(day=1)  # its row is dated on the month's last
    _, by_asset, notes = read_segments(
        spec.segments, spec.segment_column, sample.assets, file, as_of=first_day
    )
    values = by_asset.reindex(list(sample.assets))
    title = str(by_asset.name or "segment")
    if is_numeric_dtype(values) and values.nunique() > len(FIFTHS):
        cut = Note("segment_fifths", f"{title!r} is a number, and was cut in fifths.")
        return fifths(title, values.to_numpy(dtype=float)), [*notes, cut]
    members = {
        str(value).removesuffix(".0"): np.flatnonzero(values == value)
        for value in sorted(values.dropna().unique(), key=str)
    }
    return Segments(title, members), notes


def spread_returns(
    pair: tuple[str, str], sample: Sample, segments: Segments | None
) -> tuple[str, np.ndarray]:
    """The name and the daily returns of one asset or segment less another."""
    if pair[0] == pair[1]:
        raise InputError(Message("{--spread} takes two different assets or segments."))
    long, short = (sample.portfolio_of(_columns(leg, sample.assets, segments)) for leg in pair)
    return f"{pair[0]} less {pair[1]}", long - short


def _columns(leg: str, assets: tuple[str, ...], segments: Segments | None) -> np.ndarray:
    members = segments.members if segments else {}
    if leg in assets and leg in members:
        raise InputError(f"{leg!r} is both an asset and a segment. Rename the segment.")
    if leg in members:
        return members[leg]
    if leg in assets:
        return np.array([assets.index(leg)])
    raise InputError(
        Message(
            "{--spread} names {leg!r}, which is no tested asset or segment. There are {known}.",
            leg=leg,
            known=examples([repr(name) for name in (*members, *assets)], most=12),
        )
    )
