"""The one series that a search is run on: the portfolio, an asset or a spread."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from calendar_effects.common.formatting import counted
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.data.anomalies import constant_columns
from calendar_effects.data.panel import Panel
from calendar_effects.design.assets import choose_assets, thin_days
from calendar_effects.design.sample import Sample
from calendar_effects.design.segments import segments_of, spread_of
from calendar_effects.design.spec import Spec
from calendar_effects.design.subject import Subject
from calendar_effects.design.unbalanced import unbalanced_subject
from calendar_effects.effects.catalogue import ANY_EFFECT
from calendar_effects.errors import InputError

# Past this share of days left out, the rest may no longer stand for the calendar.
_MANY_DAYS = 0.05


class Searched(NamedTuple):
    """A series by `name`, with its `returns` on the days of the subject's sample."""

    subject: Subject
    name: str
    returns: np.ndarray


def check_choice_of_series(spec: Spec, asset: str | None) -> None:
    if spec.spread and asset is not None:
        raise InputError(Message("Give {--asset} or {--spread}, but not both."))
    if spec.segments is not None and not spec.spread:
        raise InputError(Message("{--segments} goes with {--spread}, which names two of them."))
    if spec.spread and spec.risk_free is not None and spec.risk_free is not False:
        raise InputError(Message("The rate cancels in a {--spread}. Leave out {--risk-free}."))


def searched_series(panel: Panel, spec: Spec, asset: str | None, notes: list[Note]) -> Searched:
    if asset is not None:
        # The recorded command names the asset, so the whole panel's arguments still repeat the run.
        alone = replace(panel.select(asset), members=panel.members)
        panel = alone.read_by(panel.repeating_arguments())
    subject = unbalanced_subject(panel, spec, ANY_EFFECT)
    if spec.spread:
        found = _spread(subject, spec.spread, notes)
    else:
        subject = _for_portfolio(subject, notes)
        sample = subject.selection.sample
        name = "the equal-weighted portfolio" if len(sample.assets) > 1 else sample.assets[0]
        found = Searched(subject, name, sample.portfolio)
    if not len(found.returns) or constant_columns(found.returns[:, None]).all():
        raise InputError(f"There is nothing to search: {found.name} never varies in that window.")
    ANY_EFFECT.check_length(pd.DatetimeIndex(found.subject.selection.sample.days))
    return found


def _spread(subject: Subject, pair: tuple[str, str], notes: list[Note]) -> Searched:
    sample = subject.selection.sample
    segments = segments_of(subject.spec, subject.panel, sample.assets, notes)
    name, returns = spread_of(pair, sample.assets, sample.returns, segments)
    has_both = ~np.isnan(returns)
    what = "Days on which a side of the spread has no return, left out"
    notes += day_notes("spread_gaps", what, sample.days[~has_both])
    if segments and not set(pair).isdisjoint(segments.members):
        message = (
            "A segment is the equal-weighted mean of those of its assets that have a return that"
            " day. Each asset stays in one segment throughout, which is hindsight if the segments"
            " date from later."
        )
        notes.append(Note("segment_members", message))
    return Searched(_with(subject, sample.on_days(has_both)), name, returns[has_both])


def _for_portfolio(subject: Subject, notes: list[Note]) -> Subject:
    """Leave out the assets that say nothing, and the days when a few would stand for all."""
    sample, panel = subject.selection.sample, subject.panel
    returns = panel.returns.loc[pd.DatetimeIndex(sample.days)]
    returns = returns.loc[:, returns.notna().any()]
    assets = choose_assets(returns, "keep", panel.source)
    notes += assets.notes
    returns = returns.loc[:, assets.kept]
    thin = returns.index.isin(thin_days(returns, returns)) | returns.isna().all(axis=1).to_numpy()
    what = "Days on which most assets have no return, left out"
    notes += day_notes("thin_days", what, sample.days[thin], bool(thin.mean() > _MANY_DAYS))
    if returns.shape[1] > 1:
        notes.append(_members_note(returns[~thin].count(axis=1)))
    names = tuple(map(str, returns.columns))
    narrowed = replace(sample, assets=names, returns=sample.returns[:, assets.kept])
    return _with(subject, narrowed.on_days(~thin), assets.dropped)


def _members_note(counts: pd.Series) -> Note:
    fewest, most = int(counts.min()), int(counts.max())
    message = f"The portfolio is the equal-weighted mean of the same {counted(most, 'asset')}."
    if fewest < most:
        message = (
            "The portfolio is the equal-weighted mean of the assets that have a return that day,"
            f" from {fewest:,} to {most:,} of them. None is dropped for listing late or for dying."
        )
    return Note("portfolio_members", message)


def _with(subject: Subject, sample: Sample, dropped: dict[str, str] | None = None) -> Subject:
    selection = subject.selection
    selection = replace(selection, sample=sample, dropped=selection.dropped | (dropped or {}))
    return replace(subject, selection=selection)
