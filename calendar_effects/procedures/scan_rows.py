"""The rows of a scan's table: one panel's assets, segments or sheets, and the pool of several."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, TypeAlias

import pandas as pd

from calendar_effects.common.arguments import as_list
from calendar_effects.common.dates import Window, as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.factors import excess_series, without_factors
from calendar_effects.data.index import own_index
from calendar_effects.data.load import add_index, as_panel, load
from calendar_effects.data.panel import Panel, PanelSource
from calendar_effects.data.picking import Subsets
from calendar_effects.errors import DataWarning, InputError
from calendar_effects.readers.quotes import INTRADAY, MARKET_VALUE
from calendar_effects.sample.controls import Controls
from calendar_effects.sample.regressors import Regressors, read_regressors
from calendar_effects.sample.sample import assign_segments
from calendar_effects.sample.sampler import Sampler
from calendar_effects.sample.sorts import INTERCEPT, Sorted
from calendar_effects.sample.spec import Spec

ASSET, SEGMENT, SHEET, FILE = "asset", "segment", "sheet", "file"
PORTFOLIO = "portfolio"
POOLED = "Pooled"
# Each row's sampler is made when it is needed, so that thousands are not held at once.
Rows: TypeAlias = dict[str, Callable[[], Sampler]]
_ON_SHEETS = ("sheet", "first_section")


def without_roles(spec: Spec, *roles: str, **changes: Any) -> Spec:
    """The same request without these second files."""
    read = [text for text in as_list(spec.read) if text.partition(":")[0].strip() not in roles]
    changes |= dict.fromkeys(role.replace("-", "_") for role in roles)
    return replace(spec, read=read, **changes)


def split(
    panel: Panel, by: str, spec: Spec, window: Window, controls: Controls
) -> tuple[Rows, list[Note]]:
    """Each asset or segment as `assets=` would give it, on its own trading days."""
    assets = list(map(str, panel.returns.columns))
    members, notes = {asset: [asset] for asset in assets}, list[Note]()
    if by == SEGMENT:
        days = as_days(panel.returns.loc[window.as_slice()].index)
        segments, notes = assign_segments(
            spec, panel, assets, days if len(days) else as_days(panel.days)
        )
        assert segments is not None
        members = {name: [assets[k] for k in own] for name, own in segments.members.items()}
    roles = ("segments", "weights") if by == ASSET else ("segments",)
    spec, subsets = without_roles(spec, *roles, segment_column=None), Subsets(panel)
    read = SharedRegressors()

    @lru_cache(maxsize=1)
    def sampler(name: str) -> Sampler:
        own = replace(subsets.of(members[name]), source=name)
        return Sampler.prepare(own, spec, window, controls, read=read)

    return {name: partial(sampler, name) for name in members}, notes


def sorted_rows(found: Sorted, spec: Spec) -> tuple[Sampler, Rows]:
    """The sampler of all the portfolios, and that of each of them, High-Low and the slopes."""
    spec = without_roles(spec, "weights", "sort")
    # The sort has taken the part of the day already.
    whole = Sampler.prepare(found.portfolios, replace(spec, part=None), Window())
    whole = replace(whole, spec=spec)
    # A long-short position needs no capital, and so has no rate to lose.
    self_financing = replace(whole.regressors, is_excess=lambda _: True, own_rate=None)

    def sampler(name: str, series: pd.Series) -> Sampler:
        panel = replace(whole.panel, returns=series.to_frame(), source=name, notes=())
        is_spread = name in found.derived and name != INTERCEPT
        regressors = self_financing if is_spread else whole.regressors
        return replace(whole, panel=panel, whole_days=panel, regressors=regressors)

    every = [*found.portfolios.returns.items(), *found.derived.items()]
    return whole, {str(name): partial(sampler, str(name), series) for name, series in every}


class SharedRegressors:
    """Reads the factors and the rate once for the panels that have the same days."""

    def __init__(self) -> None:
        self._known: dict[bytes, Regressors] = {}

    def __call__(self, panel: Panel, spec: Spec) -> Regressors:
        if spec.factors is None and not spec.has_rate:
            return read_regressors(panel, spec)
        key = as_days(panel.days.append(panel.returns.index)).tobytes()
        if key not in self._known:
            self._known[key] = read_regressors(panel, spec)
        return replace(self._known[key], is_excess=excess_series(panel))


def is_poolable(panel: Panel) -> bool:
    with suppress(InputError):
        return without_factors(panel) is panel
    return False


def sheet_names(panel: PanelSource) -> tuple[str, ...]:
    """The sheets or sections of the one file that a panel was read from, if it has several."""
    return next((note.details for note in panel.notes if note.code in _ON_SHEETS), ())


def sheets(first: PanelSource, spec: Spec) -> dict[str, PanelSource | InputError]:
    """Each sheet of the file whose `first` one this is, or why it cannot be tested."""

    def opened(name: str) -> PanelSource | InputError:
        stated: dict[str, Any] = {**first.reading.stated, "sheet": name}
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                panel = load(first.inputs[0], **stated, calendar=first.exchange)
            if (panel.reading.kind == "prices") != (first.reading.kind == "prices"):
                raise InputError("Its values are of another kind than those of the first sheet.")
            if first.unaligned_index is not None:
                panel = add_index(panel, first.unaligned_index)
            notes = tuple(note for note in panel.notes if note.code not in _ON_SHEETS)
            return as_panel(replace(panel, notes=notes), spec.assets, spec.exclude)
        except InputError as error:
            return error

    return {name: opened(name) for name in sheet_names(first)}


def pooled(panels: Mapping[str, Panel]) -> Panel:
    """All the assets of several panels as one, with their index if they share one."""
    first, *others = panels.values()
    if any(panel.frequency != first.frequency for panel in others):
        raise InputError("Some have daily rows, and others monthly.")

    def joined(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        named = (frame.add_prefix(f"{name}: ") for name, frame in zip(panels, frames, strict=True))
        return pd.concat(named, axis=1, sort=True)

    every = list(panels.values())
    shared = [name for name in (MARKET_VALUE, INTRADAY) if all(name in p.fields for p in every)]
    # A finding must outlast the dividends that any of them lacks.
    lead = max(every, key=lambda p: ("included", "unknown", "excluded").index(p.dividends))
    pool = Panel(
        joined([panel.returns for panel in every]),
        source="the pool",
        reading=lead.reading,
        frequency=first.frequency,
        dividends=lead.dividends,
        trading_days=first.days.append([panel.days for panel in others]).unique().sort_values(),
        fields={name: joined([panel.fields[name] for panel in every]) for name in shared},
        several_calendars=not all(panel.days.equals(first.days) for panel in others),
    )
    indices = [own_index(panel) for panel in every if panel.index is not None]
    if len(indices) == len(every) and all(i.returns.equals(indices[0].returns) for i in indices):
        return add_index(pool, indices[0])
    return pool


def one_row(by: str, panel: PanelSource | None) -> InputError:
    """The refusal of a table that would have one row, with the kind that would give more."""
    way_out: str = Message("Leave it out, or give several files with {--by file}.")
    if panel is not None and by != SHEET and sheet_names(panel):
        way_out = Message("For a row for each sheet or section, give {--by sheet}.")
    if panel is not None and by != ASSET and panel.describe()["assets"] > 1:
        way_out = Message("For a row for each asset, give {--by asset}.")
    return InputError(Message.joined(Flag("by", by), f" finds only one {by}. ", way_out))
