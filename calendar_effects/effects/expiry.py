"""The day on which an exchange's monthly options expire. A new exchange is a new row."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calendar_effects.common.dates import WEEKDAYS, as_days
from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, day_notes
from calendar_effects.effects.market_days import MarketDays
from calendar_effects.errors import InputError

# It takes the market's trading days, and returns the expiries among them.
_Schedule = Callable[[pd.DatetimeIndex], pd.DatetimeIndex]
_INDIAS_TUESDAYS_FROM = pd.Timestamp("2025-09-01")


@dataclass(frozen=True)
class ExpiryRule:
    """A schedule, the same `in_words`, and the month in which such options were `first_listed`."""

    schedule: _Schedule
    in_words: str
    first_listed: str | None = None


def _on_or_before(frequency: str | pd.DateOffset) -> _Schedule:
    def schedule(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        due = pd.date_range(days[0], days[-1], freq=frequency)
        return days[days.searchsorted(due, side="right") - 1]

    return schedule


def _on_or_after(frequency: str) -> _Schedule:
    return lambda days: days[days.searchsorted(pd.date_range(days[0], days[-1], freq=frequency))]


def _last_session_but_one(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    to_end = days.to_series().groupby([days.year, days.month]).cumcount(ascending=False)
    return days[to_end == 1]


def _last_thursday_then_tuesday(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    last = (
        pd.offsets.LastWeekOfMonth(weekday=WEEKDAYS.index(day)) for day in ("Thursday", "Tuesday")
    )
    thursdays, tuesdays = (_on_or_before(offset)(days) for offset in last)
    return thursdays[thursdays < _INDIAS_TUESDAYS_FROM].union(
        tuesdays[tuesdays >= _INDIAS_TUESDAYS_FROM]
    )


_OR_BEFORE, _OR_AFTER = "or the trading day before it", "or the trading day after it"
_THIRD_FRIDAY = ExpiryRule(_on_or_before("WOM-3FRI"), f"the third Friday, {_OR_BEFORE}")
_CHINA = "XSHG"
_CHINAS_ETFS = ExpiryRule(
    _on_or_after("WOM-4WED"), f"the fourth Wednesday, {_OR_AFTER}, as for ETF options", "2015-02"
)
_RULES = {
    "XLON": _THIRD_FRIDAY,
    "XAMS": replace(_THIRD_FRIDAY, first_listed="1978-04"),
    "XETR": replace(_THIRD_FRIDAY, first_listed="1990-01"),
    "XSWX": replace(_THIRD_FRIDAY, first_listed="1988-05"),
    "XNYS": replace(_THIRD_FRIDAY, first_listed="1973-04"),
    # Paris's earlier contracts expired at the month's end.
    "XPAR": replace(_THIRD_FRIDAY, first_listed="2005-06"),
    "XTKS": ExpiryRule(_on_or_before("WOM-2FRI"), f"the second Friday, {_OR_BEFORE}", "1989-06"),
    "XKRX": ExpiryRule(_on_or_before("WOM-2THU"), f"the second Thursday, {_OR_BEFORE}", "1997-07"),
    "XHKG": ExpiryRule(_last_session_but_one, "the month's last trading day but one", "1993-03"),
    "XBOM": ExpiryRule(
        _last_thursday_then_tuesday,
        f"the last Thursday (Tuesday from September 2025), {_OR_BEFORE}, as on the NSE",
        "2001-06",
    ),
    _CHINA: ExpiryRule(
        _on_or_after("WOM-3FRI"), f"the third Friday, {_OR_AFTER}, as for index options", "2019-12"
    ),
}


def expiries(
    days: pd.DatetimeIndex, market: MarketDays, third_friday: bool, etf: bool
) -> tuple[pd.DatetimeIndex, np.ndarray, list[Note]]:
    """The market's expiry days, which of the window's `days` come before any options, and notes."""
    exchanges = () if third_friday else market.likely_exchanges
    exchange = next((code for code in exchanges if code in _RULES), None)
    if etf and exchange != _CHINA:
        raise InputError(
            Message(
                "etf=1 is the rule of China's ETF options. It goes with {--calendar cn} or "
                "{--market cn}, and not with third_friday=1."
            )
        )
    if exchanges and not exchange:
        raise InputError(
            Message(
                "The expiry rule of {exchange} is not on record here. If it is the third Friday, "
                "give {third}; if not, give its dates with {--labels}.",
                third=Flag("effect", "option-expiry:third_friday=1"),
                exchange=exchanges[0],
            )
        )
    rule = _CHINAS_ETFS if etf else _RULES.get(exchange or "", _THIRD_FRIDAY)
    listed = pd.Timestamp(rule.first_listed or market.days[0])
    is_early = np.asarray(days < listed)
    if is_early.all():
        raise InputError(
            f"Options with the rule of {exchange} began in {listed:%B %Y}, so none expired in this"
            " window. Choose a later one."
        )
    expiry_days = rule.schedule(market.days)
    what = f"Days before options with this rule began in {listed:%B %Y}, left out"
    notes = [
        _rule_note(rule, exchange),
        *day_notes("before_options", what, as_days(days[is_early])),
    ]
    return expiry_days[expiry_days >= listed], is_early, notes


def _rule_note(rule: ExpiryRule, exchange: str | None) -> Note:
    where = f" on {exchange}" if exchange else ""
    message = Message.joined(f"Option expiry{where} is {rule.in_words}.")
    if rule is _RULES[_CHINA]:
        message = Message.joined(message, " option-expiry:etf=1 takes that of ETF options.")
    return Note("expiry_rule", message)
