"""What a caller asked to have traded."""

import math
from dataclasses import dataclass, replace

from calendar_effects.common import options
from calendar_effects.common.arguments import Names
from calendar_effects.common.command import Arguments
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.window import DateLike, as_date
from calendar_effects.design.spec import Spec
from calendar_effects.errors import InputError
from calendar_effects.procedures.backtest.result import METHOD_REVISION, BacktestSettings

_USUAL_LOOKBACK = 5
_WHOLE_AMOUNT_BP = 10_000
_ONLY_WITH_HOLD = ("given", "relabel", "permutations", "seed")
_NOT_WITH_HOLD = {
    "lookback": Message("a fixed rule has no formation years. Leave it out"),
    "split": Message("run the rule on each part, with {--end} and then with {--start}"),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class BacktestSpec(Spec):
    """A request for a backtest. The fields are those of `backtest`."""

    COMMAND, OPTIONS = "backtest", options.BACKTEST
    HOLDS_ITS_WINDOW, HOLDS_CASH = False, True

    lookback: int | None = None
    cost_bp: float | str | None = None
    split: DateLike | None = None
    hold: Names = None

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
            method_revision=METHOD_REVISION,
        )

    def check_options_apply(self) -> None:
        """Refuse an option that belongs to the other kind of backtest."""
        for keyword, way_out in _NOT_WITH_HOLD.items():
            if self.hold and getattr(self, keyword):
                template = "{flag} does not go with {--hold}: {way_out}."
                raise InputError(Message(template, flag=Flag(keyword), way_out=way_out))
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
