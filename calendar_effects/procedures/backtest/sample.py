"""The days and assets that a backtest trades, with the moves that a test leaves out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from calendar_effects.common.fields import ACROSS_GAP
from calendar_effects.common.formatting import counted
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.progress import track
from calendar_effects.data.gaps import moves_across_gaps, with_gaps_booked
from calendar_effects.data.hindsight import as_known_then
from calendar_effects.data.large.panel import LargePanel
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.quotes import cell_notes
from calendar_effects.design.assets import GAPS
from calendar_effects.design.sampler import Policy, select_sample
from calendar_effects.design.selection import Selection
from calendar_effects.design.spec import Spec
from calendar_effects.design.streaming import StreamedSample, streamed, without_lifeless
from calendar_effects.errors import InputError
from calendar_effects.inference.fund import Fund
from calendar_effects.inference.walk_forward import MarketYear, calendar_years
from calendar_effects.procedures.backtest.spec import BacktestSpec
from mod_engine.limits import MAX_GROUPS

FOR_TRADING = Policy("as_they_come", with_unlabelled=True, relabels=False)


def select_traded(panel: Panel, spec: BacktestSpec, without_hindsight: bool = False) -> Selection:
    """The labelled window, with the moves across gaps unless it is to be the series of a test."""
    books_gaps = not _is_as_tested(spec)

    def prepare(some: Panel) -> Panel:
        if without_hindsight:
            some = as_known_then(some)
        elif isinstance(panel, LargePanel):
            some = without_lifeless(some)
        return with_gaps_booked(some) if books_gaps else some

    if isinstance(panel, LargePanel):
        traded: Panel = streamed(panel, spec, prepare, fields=[ACROSS_GAP])
    else:
        traded = prepare(panel)
    selection = select_sample(traded, spec, FOR_TRADING)
    sample, notes = selection.sample, [*selection.notes, *_hindsight_notes(selection)]
    check_group_count(len(np.unique(sample.labels[sample.labels >= 0])))
    return replace(selection, notes=notes + (_booked_notes(selection) if books_gaps else []))


def _is_as_tested(spec: Spec) -> bool:
    """With `missing` the walk-forward market is that of a test. Shares that are held never are."""
    return spec.missing is not None and not _holds_shares(spec)


def _holds_shares(spec: Spec) -> bool:
    return isinstance(spec, BacktestSpec) and bool(spec.hold)


def _booked_notes(selection: Selection) -> list[Note]:
    sample, cases, total = selection.sample, [], 0
    years = calendar_years(sample.days)
    for year, moves in zip(np.unique(years), across_gaps(selection), strict=True):
        reopens, days = ~np.isnan(moves), sample.days[years == year]
        total += int(reopens.sum())
        cases += [
            c for note in cell_notes("", "", reopens, days, sample.assets) for c in note.cases
        ]
    what = "Moves across a gap in an asset's prices, booked on the day that it reopens"
    return listing("gaps_booked", what, cases, total=total)


def check_group_count(groups: int) -> None:
    if groups > MAX_GROUPS:
        raise InputError(f"There are {groups:,} groups; the limit is {MAX_GROUPS}. Merge some.")


def market_years(selection: Selection) -> Iterator[MarketYear]:
    """The selection, cut into calendar years."""
    sample, fund = selection.sample, Fund(_holds_shares(selection.spec))
    _, starts = np.unique(calendar_years(sample.days), return_index=True)
    rates = np.split(cash_rate(selection), starts[1:])
    with track("Trading", len(rates)) as advance:
        for year, moves, rate in zip(sample.by_year(), across_gaps(selection), rates, strict=True):
            if _is_as_tested(selection.spec):
                portfolio = year.portfolio
            else:
                portfolio = fund.returns(year, ~np.isnan(moves), rate)
            yield MarketYear(year, moves, rate, portfolio)
            advance(1)


def across_gaps(selection: Selection) -> Iterator[np.ndarray]:
    """For each year, by day and asset, the move across a gap that ends there, and else NaN."""
    sample = selection.sample
    _, starts = np.unique(calendar_years(sample.days), return_index=True)
    if isinstance(sample, StreamedSample):
        return (sample.matrix(ACROSS_GAP, days) for days in np.split(sample.days, starts[1:]))
    moves = moves_across_gaps(
        selection.panel, pd.DatetimeIndex(sample.days), pd.Index(sample.assets)
    )
    return iter(np.split(moves, starts[1:]))


def cash_rate(selection: Selection) -> np.ndarray:
    """What cash earns on each of the sample's days."""
    days, rate = selection.sample.days, selection.regressors.risk_free
    return np.zeros(len(days)) if rate is None else rate[pd.DatetimeIndex(days)].to_numpy()


def _hindsight_notes(selection: Selection) -> list[Note]:
    dropped = [asset for asset, reason in selection.dropped.items() if reason == GAPS]
    if not dropped:
        return []
    message = Message(
        "Dropping {assets} with gaps is hindsight: nobody knew which would be halted or delisted,"
        " and the survivors tend to look better. Leave out {--missing} to trade them too.",
        assets=counted(len(dropped), "asset"),
    )
    return [Note("dropped_with_hindsight", message, warning=True)]
