"""The one series that a search is run on: the portfolio, an asset or a spread."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.anomalies import constant_columns
from calendar_effects.data.large.panel import LargePanel
from calendar_effects.data.loading import as_panel
from calendar_effects.data.panel import Panel
from calendar_effects.design.sampler import Policy, select_sample
from calendar_effects.design.segments import spread_returns
from calendar_effects.design.selection import Selection
from calendar_effects.design.spec import Spec
from calendar_effects.effects.catalogue import ANY_EFFECT
from calendar_effects.errors import InputError


def searched_series(
    panel: Panel, spec: Spec, asset: str | None
) -> tuple[Selection, str, np.ndarray]:
    """The days that are searched, and the series' name and returns."""
    if asset is not None:
        whole, chosen = panel, panel.select(asset)
        panel = as_panel(panel, [asset]) if isinstance(panel, LargePanel) else as_panel(chosen)
        notes = tuple(note for note in panel.notes if note.code != "picked")
        panel = replace(panel, members=whole.members, notes=notes)
    policy = Policy("as_they_come" if spec.spread else "unbalanced", relabels=False)
    selection = select_sample(panel, spec, policy, ANY_EFFECT)
    if spec.spread:
        selection, name, returns = _spread(selection, spec.spread)
    else:
        name, returns = selection.series_name, selection.sample.portfolio
        if len(selection.sample.assets) > 1:
            name = f"the {name.lower()}"
            held = Note("portfolio_members", _members(selection.sample.assets_by_day))
            selection = replace(selection, notes=[*selection.notes, held])
    if not len(returns) or constant_columns(returns[:, None]).all():
        raise InputError(f"There is nothing to search: {name} never varies in that window.")
    ANY_EFFECT.check_length(pd.DatetimeIndex(selection.sample.days))
    return selection, name, returns


def _members(counts: np.ndarray) -> str:
    if counts.min() == counts.max():
        return f"The portfolio holds the same {counts.max():,} assets throughout."
    return (
        "The portfolio holds the assets that have a return at the time, from"
        f" {counts.min():,} to {counts.max():,} of them."
    )


def _spread(selection: Selection, pair: tuple[str, str]) -> tuple[Selection, str, np.ndarray]:
    sample, segments = selection.living, selection.segments
    name, returns = spread_returns(pair, sample, segments)
    has_both = ~np.isnan(returns)
    rows = f"{sample.frequency.noun}s".capitalize()
    what = f"{rows} on which a side of the spread has no return, left out"
    notes = day_notes("spread_gaps", what, sample.days[~has_both])
    if segments and not set(pair).isdisjoint(segments.members):
        message = (
            "A segment is the portfolio of those of its assets that have a return at the time. Each"
            " asset stays in one segment throughout, which is hindsight if the segments date from"
            " later."
        )
        notes.append(Note("segment_members", message))
    selection = replace(selection, sample=sample.on_days(has_both), notes=selection.notes + notes)
    return selection, name, returns[has_both]
