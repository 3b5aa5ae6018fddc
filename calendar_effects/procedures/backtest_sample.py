"""What a backtest was asked to trade, its days and assets, and what it passed over."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from msgspec import structs

from calendar_effects.common import options
from calendar_effects.common.arguments import Arguments, Names
from calendar_effects.common.dates import DateLike, Frequency, as_date
from calendar_effects.common.jobs import track
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes, listing
from calendar_effects.common.text import counted, percent
from calendar_effects.data.cleaning import after_holes
from calendar_effects.data.hindsight import as_known_then
from calendar_effects.data.panel import Panel, PanelSource, with_gaps_booked
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import InputError
from calendar_effects.procedures.backtest_result import BacktestSettings
from calendar_effects.readers.quotes import ACROSS_GAP, cell_notes
from calendar_effects.sample.controls import check_group_count
from calendar_effects.sample.missing import GAPS
from calendar_effects.sample.sample import Sample
from calendar_effects.sample.sampler import Policy, select_sample
from calendar_effects.sample.selection import Data, Selection
from calendar_effects.sample.spec import Spec
from calendar_effects.sample.streaming import read_years
from calendar_effects.stats.fund import Fund
from calendar_effects.stats.trading import FEWEST_RANKED, MarketYear, WalkForward, calendar_years

_USUAL_LOOKBACK = 5
_WHOLE_AMOUNT_BP = 10_000
_ONLY_WITH_HOLD = ("given", "relabel", "permutations", "seed")
_NOT_WITH_HOLD = {
    "lookback": Message("a fixed rule has no formation years. Leave it out"),
    "split": Message("run the rule on each part, with {--end} and then with {--start}"),
}
FOR_TRADING = Policy("as_they_come", with_unlabelled=True, relabels=False)
# With under this share of the assets ranked, the cross-section is not the panel's.
_FEW_RANKED = 0.5
_FIRST_MONTH, _LAST_MONTH = "01", "12"
# A position of more than so many times the capital takes borrowing that few can get.
_LARGE_POSITION = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class BacktestSpec(Spec):
    """A request for a backtest. The fields are those of `backtest`."""

    COMMAND, OPTIONS = "backtest", options.BACKTEST
    HOLDS_CASH = True

    lookback: int | None = None
    cost_bp: float | str | None = None
    split: DateLike | None = None
    hold: Names = None
    # The effect of a rule that names its own days.
    rule: Effect | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        cost, split = _cost(self.cost_bp), as_date(self.split, "split")
        # As a command spells them.
        object.__setattr__(self, "cost_bp", None if cost is None else repr(cost).removesuffix(".0"))
        object.__setattr__(self, "split", split and split.isoformat())
        if self.missing == "auto":
            object.__setattr__(self, "missing", None)
        if not self.hold:
            object.__setattr__(self, "lookback", self.formation_years)

    @property
    def formation_years(self) -> int:
        return self.lookback or _USUAL_LOOKBACK

    @property
    def backtest_settings(self) -> BacktestSettings:
        return BacktestSettings(
            lookback=self.lookback,
            cost_bp=_cost(self.cost_bp),
            split=None if self.split is None else str(self.split),
            alpha=self.alpha,
            permutations=self.settings.permutations if self.hold else None,
            seed=self.seed if self.hold else None,
        )

    def chosen_effect(self, panel: PanelSource | None) -> Effect:
        return self.rule or super().chosen_effect(panel)

    def check_options_apply(self) -> None:
        """Refuse an option that belongs to the other kind of backtest."""
        for keyword, way_out in _NOT_WITH_HOLD.items():
            if self.hold and getattr(self, keyword):
                template = "{flag} does not go with {--hold}: {way_out}."
                raise InputError(Message(template, flag=Flag(keyword), way_out=way_out))
        if self.part and not self.hold:
            raise InputError(Message("{--part} goes with {--hold}, which names its days."))
        for keyword in _ONLY_WITH_HOLD:
            if not self.hold and getattr(self, keyword):
                raise InputError(
                    Message(
                        "{flag} is for the p-value of {--hold}, and the walk-forward strategies"
                        " move no labels. Leave it out, or name a group to hold.",
                        flag=Flag(keyword),
                    )
                )

    def flags(self) -> Arguments:
        # A recorded command names how own labels move, which only a holding rule may be told.
        return Spec.flags(self if self.hold else replace(self, relabel=None))


def _cost(value: object) -> float | None:
    if value is None:
        return None
    try:
        cost = float(str(value))
    except ValueError:
        cost = math.nan
    if not 0 <= cost < _WHOLE_AMOUNT_BP:
        raise InputError(
            Message(
                "{--cost-bp} must be a number of basis points from 0 to under {most:,}, not"
                " {value!r}.",
                most=_WHOLE_AMOUNT_BP,
                value=value,
            )
        )
    return cost


# --- The days and assets that a backtest trades, with the moves that a test leaves out.


def select_traded(
    source: PanelSource, spec: BacktestSpec, without_hindsight: bool = False
) -> Selection:
    """The labelled period, with the moves across gaps unless it is to be the series of a test."""
    books_gaps = not _is_as_tested(spec)

    def prepare(panel: Panel) -> Panel:
        panel = as_known_then(panel) if without_hindsight else panel
        return with_gaps_booked(panel) if books_gaps else panel

    traded, on_disk = read_years(
        source, spec, prepare, [ACROSS_GAP], keeps_filled=without_hindsight
    )
    selection = select_sample(traded, spec, FOR_TRADING, on_disk=on_disk)
    sample, notes = selection.sample, [*selection.notes, *_hindsight_notes(selection)]
    check_group_count(len(np.unique(sample.labels[sample.labels >= 0])))
    _check_can_compound(sample)
    return replace(selection, notes=notes + (_booked_notes(selection) if books_gaps else []))


def _is_as_tested(spec: Spec) -> bool:
    """With `missing` the walk-forward market is that of a test. Shares that are held never are."""
    return spec.missing is not None and not _holds_shares(spec)


def _holds_shares(spec: Spec) -> bool:
    return isinstance(spec, BacktestSpec) and bool(spec.hold)


def _booked_notes(selection: Selection) -> list[Note]:
    sample, cases, total = selection.sample, [], 0
    years = calendar_years(sample.days)
    for year, moves in zip(
        np.unique(years), sample.gap_moves_by_year(selection.panel), strict=True
    ):
        reopens, days = ~np.isnan(moves), sample.days[years == year]
        total += int(reopens.sum())
        cases += [
            c for note in cell_notes("", "", reopens, days, sample.assets) for c in note.cases
        ]
    what = "Moves across a gap in an asset's prices, booked on the day that it reopens"
    return listing("gaps_booked", what, cases, total=total)


def _check_can_compound(sample: Sample) -> None:
    gains = np.log1p(np.nan_to_num(sample.portfolio).clip(0))
    if gains.sum() > np.log(np.finfo(float).max):
        raise InputError(
            Message(
                "The returns average {mean:,.0%} a {row}, and compound beyond any number. They are"
                " probably prices or percents: check {--kind}.",
                mean=np.nanmean(sample.portfolio),
                row=sample.frequency.noun,
            )
        )


def market_years(selection: Selection) -> Iterator[MarketYear]:
    """The selection, cut into calendar years."""
    sample, fund = selection.sample, Fund(_holds_shares(selection.spec))
    _, starts = np.unique(calendar_years(sample.days), return_index=True)
    rates = np.split(cash_rate(selection), starts[1:])
    gap_moves = sample.gap_moves_by_year(selection.panel)
    with track("Trading", len(rates)) as advance:
        for year, moves, rate in zip(sample.by_year(), gap_moves, rates, strict=True):
            if _is_as_tested(selection.spec):
                portfolio = year.portfolio
            else:
                portfolio = fund.returns(year, ~np.isnan(moves), rate)
            yield MarketYear(year, moves, rate, portfolio)
            advance(1)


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


# --- What a backtest passed over, assumed, or knew in advance.


def walk_forward_notes(walk: WalkForward, has_cross_section: bool) -> list[Note]:
    notes = [*_formation_notes(walk), *_leverage_notes(walk), *_ruin_notes(walk)]
    if len(walk.assets) == 1:
        return [*notes, Note("one_asset", "With one asset, only the market strategy is traded.")]
    if not has_cross_section:
        message = Message(
            "The cross-section is not traded: on under {rows} could {fewest} assets be ranked,"
            " which takes a close on nine tenths of the formation period. A smaller {--lookback}"
            " may help.",
            rows=counted(walk.fewest_traded, walk.frequency.noun),
            fewest=FEWEST_RANKED,
        )
        return [*notes, Note("no_cross_section", message, warning=True)]
    return [*notes, *_ranking_notes(walk), *_unknown_move_notes(walk)]


def foresight_notes(selection: Selection) -> list[Note]:
    effect = selection.effect
    unscheduled = effect.parameters.get("unscheduled")
    every_closure = any(note.code == "every_closure" for note in selection.notes)
    if every_closure or (unscheduled and unscheduled.value):
        message = (
            "These labels count closures that nobody foresaw, so the positions beside those could"
            " not have been taken."
        )
        return [Note("foresight", message, warning=True)]
    sentences = []
    if selection.sample.frequency == Frequency.DAILY:
        sentences.append(
            "The trading days are taken as known in advance. Next to an unscheduled closure they"
            " were not."
        )
    if effect.source:
        sentences.append("Your labels are taken as known in advance, which a surprise was not.")
    return [Note("foresight", " ".join(sentences))] if sentences else []


def booked_holes(selection: Selection) -> np.ndarray:
    """The rows that hold the whole move across a stretch too long for a holiday."""
    sample = selection.sample
    rows = after_holes(sample.days, sample.frequency)
    return rows if any(note.code == "gaps_booked" for note in selection.notes) else rows[:0]


def with_booked_holes(data: Data, selection: Selection) -> Data:
    """The record with a warning on such moves, in place of the one that they were left out."""
    what = (
        "The whole move across a long stretch with no row goes to the position that was held when"
        " it began. Unless the market was closed, that can decide the result: choose a sample"
        " period without one. The data resume on"
    )
    days = selection.sample.days[booked_holes(selection)]
    if not len(days):
        return data
    others = [note for note in data.notes if note.code != "long_gaps"]
    return structs.replace(data, notes=(*day_notes("long_gaps", what, days, warning=True), *others))


def _formation_notes(walk: WalkForward) -> list[Note]:
    notes = []
    if walk.start[5:7] != _FIRST_MONTH:
        message = f"The first formation year is only part of one: it begins on {walk.start}."
        notes.append(Note("partial_teaching_year", message))
    idle = [str(period.year) for period in walk.periods if period.market_size is None]
    what = "Years not traded, since their formation periods show no difference between labels"
    notes += listing("untaught_years", what, idle, warning=True)

    traded = [period for period in walk.periods if period.market_size is not None]
    rows = f"{walk.frequency.noun.capitalize()}s"
    what = f"{rows} with no label, or one that their formation period lacks, spent in cash"
    notes += day_notes("untaught_days", what, np.concatenate([p.unformed_days for p in traded]))
    unfinished = walk.end[:4] if walk.end[5:7] != _LAST_MONTH else None
    one_label = [str(p.year) for p in traded if len(p.groups) == 1 and str(p.year) != unfinished]
    what = "Traded years with a single label, in which a steady position earns the market's drift"
    return notes + listing("years_with_one_label", what, one_label, warning=True)


def _leverage_notes(walk: WalkForward) -> list[Note]:
    largest = max(period.market_size or 0 for period in walk.periods)
    if largest <= _LARGE_POSITION:
        return []
    message = (
        f"The market position reaches {largest:,.0f} times the capital, since its mean size is 1"
        f" and falls mostly on a few {walk.frequency.noun}s. Short of ruin, a smaller one has the"
        " same t and Sharpe ratio."
    )
    return [Note("large_position", message)]


def _ruin_notes(walk: WalkForward) -> list[Note]:
    accounts = {"the market strategy": walk.market, "the cross-section": walk.cross_section}
    ruins = [f"{name} on {a.ruined_on}" for name, a in accounts.items() if a.ruined_on]
    what = "Strategies that lost their whole capital, and hold nothing afterwards"
    return listing("ruined", what, ruins, warning=True)


def _ranking_notes(walk: WalkForward) -> list[Note]:
    periods = [period for period in walk.periods if len(period.formed_groups) > 1]
    ranked = [period.ranked for period in periods if period.ranked >= FEWEST_RANKED]
    how_many = f"{min(ranked):,} to " if min(ranked) < max(ranked) else ""
    message = (
        f"The cross-section ranks {how_many}{counted(max(ranked), 'asset')} a year: those that have"
        " a close on nine tenths of the formation period, move in it, and are listed at its end."
    )
    few = [
        f"{period.year} ({period.ranked:,} of {period.candidates:,})"
        for period in periods
        if FEWEST_RANKED <= period.ranked < _FEW_RANKED * period.candidates
    ]
    none = [str(period.year) for period in periods if period.ranked < FEWEST_RANKED]
    few_ranked = "Years in which missing returns keep most assets out of the cross-section"
    return [
        Note("ranked_assets", message),
        *listing("few_ranked", few_ranked, few, warning=True),
        *listing("unranked_years", "Years with too few such assets for a cross-section", none),
    ]


def _unknown_move_notes(walk: WalkForward) -> list[Note]:
    stakes = sorted(walk.cross_section.unknown_moves, key=lambda s: (-abs(s.weight), s.asset))
    cases = [
        f"{s.asset} ({percent(abs(s.weight))} {'long' if s.weight > 0 else 'short'} on {s.day})"
        for s in stakes
    ]
    what = (
        "The cross-section books no move where a gap lacks a close on one side, as after a"
        " delisting, and so may miss a loss. Its positions at stake add up to"
        f" {percent(sum(abs(stake.weight) for stake in stakes))} of the capital"
    )
    return listing("held_without_return", what, cases, warning=True)
