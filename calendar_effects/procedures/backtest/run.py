"""`backtest`: trade an effect walk-forward, or hold the market on some of its days."""

from msgspec.structs import replace

from calendar_effects.common.arguments import Names
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing, warn_caller
from calendar_effects.common.window import DateLike
from calendar_effects.data.labels import LabelSource
from calendar_effects.data.panel import Panel
from calendar_effects.data.reading.reader import Source
from calendar_effects.design.selection import Selection
from calendar_effects.design.spec import Assets, RiskFree
from calendar_effects.effects.definition import Relabel
from calendar_effects.errors import InputError
from calendar_effects.inference.dividends import DIVIDENDS, hides_cross_section
from calendar_effects.inference.walk_forward import MARKET, WalkForward
from calendar_effects.procedures.backtest.hold import backtest_rule
from calendar_effects.procedures.backtest.notes import (
    foresight_notes,
    walk_forward_notes,
    with_booked_holes,
)
from calendar_effects.procedures.backtest.performance import measure_strategy
from calendar_effects.procedures.backtest.result import (
    STRATEGY_TITLES,
    Backtest,
    BacktestSettings,
    Strategies,
    Strategy,
)
from calendar_effects.procedures.backtest.spec import BacktestSpec
from calendar_effects.procedures.backtest.summary import caveats, strategy_summary
from calendar_effects.procedures.backtest.walk import trade_window
from calendar_effects.procedures.base import FORMAT
from calendar_effects.procedures.parameters import with_shared_parameters


@with_shared_parameters
def backtest(
    panel: Panel | Source,
    *,
    year: int | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    assets: Assets = None,
    exclude: Assets = None,
    effect: str | None = None,
    labels: LabelSource | None = None,
    around: str | tuple[int, int] | None = None,
    lookback: int | None = None,
    weights: Source | None = None,
    cost_bp: float | None = None,
    split: DateLike | None = None,
    risk_free: RiskFree = None,
    risk_free_unit: str | None = None,
    read: Names = None,
    missing: str | None = None,
    alpha: float = 0.05,
    title: str | None = None,
    hold: Names = None,
    relabel: Relabel | None = None,
    given: str | LabelSource | None = None,
    permutations: int | None = None,
    seed: int = 0,
) -> Backtest:
    """Trade an effect each year on what the years before it showed, or by a fixed rule.

    The market strategy is long the portfolio on the groups of days that did well, and short on
    those that did badly. The cross-section is long the assets that did best on the day's group,
    and short the worst. `backtest_positions` gives the weights of both.

    With `hold` there is one rule in their place, which is set against buy-and-hold.

    Parameters
    ----------
    start : the window's first day, with the formation years.
    lookback : how many calendar years form the positions of each traded one. The default is 5.
    risk_free : what cash earns: a number, file or Series. The default is a rate that is in the
        data. The walk-forward strategies' returns are in excess of it.
    missing : "drop" or "keep" chooses the assets and days as `analyze` does. By default an asset is
        in the portfolio whenever it has a return.
    cost_bp : the cost of buying or selling, in basis points of the amount traded.
    split : a date, such as the effect's publication. The days before it are set against the rest.
    hold : be in the market on the days of this group, or these, and in cash otherwise. Case does
        not matter and words may be cut short, as in "nov-apr". Without `effect`, the built-in
        effect that has such a group is used.
    given : for the p-value of `hold`, the effects or labels to control for, as in `analyze`.
    permutations : how many made-up calendars give the p-value of `hold`. The default is 9,999.

    Returns
    -------
    Backtest
        With the answer as `summary`, and the figures in `strategies`. One asset has no
        cross-section. With `hold` both strategies are None, and the figures are in `hold`.

    Raises
    ------
    InputError
        If an argument cannot be used, no year is left to trade, the labels never occur in the
        formation years, `split` has too few traded days on one side, or `hold` names no group.

    Examples
    --------
    >>> import calendar_effects as ce
    >>> test = ce.backtest(ce.example(), effect="weekday", lookback=5, cost_bp=2)
    >>> market = test.strategies.market
    >>> market.years[0].year, market.profitable
    (1995, False)
    >>> test = ce.backtest(ce.example(), hold="nov-apr", permutations=99)
    >>> test.effect, test.hold.groups, test.hold.buy_and_hold.trades
    ('halloween', ('November to April',), 1)
    """
    spec = BacktestSpec(
        year=year, start=start, end=end, assets=assets, exclude=exclude, effect=effect,
        labels=labels, around=around, lookback=lookback, risk_free=risk_free,
        risk_free_unit=risk_free_unit, read=read, missing=missing, cost_bp=cost_bp, split=split,
        alpha=alpha, title=title, weights=weights, hold=hold, relabel=relabel, given=given,
        permutations=permutations, seed=seed,
    )  # fmt: skip
    spec.check_options_apply()
    if spec.hold:
        test = backtest_rule(spec.panel(panel), spec).rounded()
    else:
        test = walk_forward_result(*trade_window(panel, spec), spec.backtest_settings).rounded()
    warn_caller(test.data.notes)
    return test


def walk_forward_result(
    selection: Selection, walk: WalkForward, settings: BacktestSettings
) -> Backtest:
    """The record of the strategies. The figures come from `walk` alone."""
    effect = selection.effect
    strategies = Strategies(*(_strategy(walk, key, selection, settings) for key in STRATEGY_TITLES))
    notes = [
        *foresight_notes(selection),
        *walk_forward_notes(walk, has_cross_section=strategies.cross_section is not None),
        *_split_notes(strategies, settings.split, walk),
    ]
    data = with_booked_holes(selection.data(notes), selection)
    strategies = replace(
        strategies,
        **{
            key: replace(found, summary=strategy_summary(key, found, effect.title, settings, data))
            for key, found in strategies.items()
        },
    )
    answers = [strategy.summary for _, strategy in strategies.items()]
    return Backtest(
        format=FORMAT,
        effect=effect.name,
        effect_title=effect.title,
        settings=settings,
        data=data,
        summary=" ".join([*answers, caveats(strategies, data)]),
        strategies=strategies,
        provenance=selection.provenance(),
    )


def _strategy(
    walk: WalkForward, key: str, selection: Selection, settings: BacktestSettings
) -> Strategy | None:
    if key == MARKET:
        return measure_strategy(walk.market, settings, walk.frequency, selection.dividend_yield)
    found = measure_strategy(walk.cross_section, settings, walk.frequency)
    if found and found.real and hides_cross_section(selection.sample):
        profitable = None if settings.cost_bp is None else False
        return replace(found, real=False, profitable=profitable, inconclusive=DIVIDENDS)
    return found


def _split_notes(strategies: Strategies, split: str | None, walk: WalkForward) -> list[Note]:
    """Say which strategies the split misses. A date outside the traded years is refused."""
    if split is None:
        return []
    market, rows = strategies.market, f"{walk.frequency.noun}s"
    if market and not market.split and not market.ruined_on:
        raise InputError(
            Message(
                "{split} needs {fewest} traded {rows} on each side, and trading runs from {start}"
                " to {end}. Choose a date well inside.",
                split=Flag("split", split),
                fewest=walk.fewest_traded,
                rows=rows,
                start=market.start,
                end=market.end,
            )
        )
    missed = [STRATEGY_TITLES[key] for key, strategy in strategies.items() if not strategy.split]
    return listing("no_split", f"Strategies with too few {rows} on one side of the split", missed)
