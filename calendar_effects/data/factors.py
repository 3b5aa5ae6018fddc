"""Tell the factors, excess returns and risk-free rates among a file's series from its assets."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note, listing
from calendar_effects.common.text import examples
from calendar_effects.data.panel import Panel
from calendar_effects.data.risk_free import Evidence, WrittenRate, rate_rank, read_rate, row_unit
from calendar_effects.errors import InputError
from calendar_effects.readers.layouts import MAY_BE_AN_ASSET
from calendar_effects.readers.quotes import ReadOptions
from calendar_effects.readers.read import Input, Source
from calendar_effects.readers.vocabulary import FACTORS, MARKET_FACTORS, name_key

# A rate's correlation with its value on the row before is above this, and no stock's is.
_STEADY = 0.5
_EXCESS = re.compile(
    r"(?i)excess|[-−_ ]rf$|^e?x_?(ret|mkt)|^(ret|mkt)_?ex$|^ret_?rf$|超额"
    r"|(market|equity|risk).?premium$"
)


def as_assets(panel: Panel) -> Panel:
    """The panel without its risk-free rates.

    This is for a panel that is about to be tested. One that serves as factors needs its rate.
    """
    returns = panel.returns
    rates = [name for name in returns.columns if _is_rate(str(name), returns)]
    if len(rates) == returns.shape[1]:
        what = "Risk-free rates, which are no assets, but were tested since there is nothing else"
        warned = listing("rates_tested", what, list(map(str, rates)), warning=True)
        return replace(panel, notes=tuple(dict.fromkeys((*panel.notes, *warned))))
    if not rates:
        return panel
    rate = panel.rate
    with suppress(InputError):
        rate = rate or rate_of_panel(panel, rates[0])
    notes = listing("rates_left_out", "Risk-free rates, which are no assets, left out", rates)
    return _without(panel, rates, notes, rate)


def without_factors(panel: Panel) -> Panel:
    """The panel less the factors that would be averaged with the market, or with other assets.

    The levels of a rate, with nothing beside them, are refused.
    """
    names = list(map(str, panel.returns.columns))
    if panel.reading.kind == "prices" and any(note.code == "rates_tested" for note in panel.notes):
        raise InputError(
            Message(
                "{names} is an interest rate, whose changes are no returns. Give it to"
                " {--risk-free} beside your assets.",
                names=examples(names),
            )
        )
    factors = [name for name in names if name_key(name) in (*MARKET_FACTORS, *FACTORS)]
    markets = [name for name in factors if name_key(name) in MARKET_FACTORS]
    is_chosen = any(note.code in ("picked", "selected") for note in panel.notes) and not markets
    # CMA and SMB are tickers too, so among many other names they prove nothing.
    if len(factors) < 2 or is_chosen or not (markets or 2 * len(factors) > len(names)):
        return panel
    if factors == names:
        markets = markets or [name for name in factors if name_key(name) == "mkt"]
        if not markets:
            raise InputError(
                Message(
                    "{factors} are factors, and their average is no market's return. Test one with"
                    " {flag}, or give the file to {--factors} beside your assets.",
                    factors=examples(factors),
                    flag=Flag("assets", factors[0]),
                )
            )
        factors.remove(markets[0])
    what = Message(
        "Factors, which are not averaged with other series, left out unless {--assets} names one"
    )
    return _without(panel, factors, listing("averaged_factors", what, factors), panel.rate)


def _without(panel: Panel, names: list[str], notes: list[Note], rate: WrittenRate | None) -> Panel:
    kept, withheld = (note.without(set(names)) for note in panel.notes), panel.withheld
    return replace(
        panel,
        rate=rate,
        returns=panel.returns.drop(columns=names),
        notes=(*filter(None, kept), *notes),
        fields={key: v.drop(columns=names, errors="ignore") for key, v in panel.fields.items()},
        withheld=None if withheld is None else withheld.drop(columns=names, errors="ignore"),
    ).read_by(panel.repeating_arguments())


def rate_beside(source: Source, found: Input, options: ReadOptions) -> WrittenRate | None:
    """The risk-free rate among the columns of what was `found` in a source, if it has one."""
    quotes = found.quotes
    unused = [
        name for note in found.notes if note.code == "ignored_columns" for name in note.details
    ]
    names = [name for name in (*quotes.assets, *unused) if rate_rank(name) is not None]
    if found.reading.layout == "long" or set(quotes.assets) <= set(names):
        return None
    keys = set(map(name_key, quotes.assets))
    among_factors = len(keys & {*FACTORS}) > 1 and keys.isdisjoint(MARKET_FACTORS)
    for name in sorted(names, key=lambda name: rate_rank(name) or 0):
        with suppress(InputError):
            if name in unused:
                return read_rate(source, replace(options, value_column=name))[0]
            values = pd.DataFrame({name: quotes.values[:, quotes.assets.index(name)]}).dropna()
            if _is_rate(name, values if quotes.by_return.any() else values.diff()):
                rate, _ = read_rate(source, options, name, found.reading.kind)
                return replace(rate, among_factors=among_factors)
    return None


def rate_of_panel(panel: Panel, column: str) -> WrittenRate:
    """A column of factors that were loaded already, as it stood in their file."""
    if panel.reading.kind not in ("returns", "percent"):
        raise InputError(
            Message(
                "The factors were not loaded as simple returns, so {column!r} is no longer a "
                "rate. Give its file to {--risk-free}.",
                column=column,
            )
        )
    percent = panel.reading.kind == "percent"
    values = panel.returns[column].dropna() * (100 if percent else 1)
    return WrittenRate(
        values, Evidence(column, None, row_unit(panel.frequency, percent), panel.frequency)
    )


def _is_rate(name: str, returns: pd.DataFrame) -> bool:
    if rate_rank(name) is None:
        return False
    if not MAY_BE_AN_ASSET.fullmatch(name.upper()):
        return True
    # RF is also the ticker of a bank.
    values = returns[name].dropna()
    return bool(values.diff().var() <= 2 * (1 - _STEADY) * values.var())


def excess_series(panel: Panel) -> Callable[[str], bool]:
    """Says of a series' name whether its returns are already in excess of the risk-free rate."""
    names = list(map(str, panel.returns.columns))
    has_factors = panel.rate is not None or any(name_key(n) in MARKET_FACTORS for n in names)
    are_all = bool(_EXCESS.search(panel.reading.value_column or ""))
    return partial(_is_excess, are_all, has_factors, bool(panel.rate and panel.rate.among_factors))


def _is_excess(are_all: bool, has_factors: bool, is_mkt_one: bool, name: str) -> bool:
    key = name_key(name)
    # A long-short factor needs no capital. "Mkt" may be a whole return.
    is_long_short = has_factors and key in FACTORS and (key != "mkt" or is_mkt_one)
    return are_all or is_long_short or key in MARKET_FACTORS or bool(_EXCESS.search(name))
