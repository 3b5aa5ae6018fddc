"""Bring the JSON of an earlier release up to date. Nothing else needs to know what it lacked.

A step goes by what is absent, and not by the version, since a later release may have saved the
result again. It changes no stored figure, and invents none: what a release did not compute stays
None, and a report leaves it out.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

from calendar_effects.common.dates import Frequency, Unit
from calendar_effects.common.options import FIRST_STATISTICS
from calendar_effects.common.text import counted
from calendar_effects.effects.definition import EFFECTS
from calendar_effects.sample.sample import RAW

Json: TypeAlias = dict[str, Any]

# Release 0.1 asked none of them.
_QUESTIONS = ("mean", "cross_section", "volatility")


def migrate(result: Json) -> Json:
    """Fill in, in place, what this release would have written, and return the result."""
    kind = result.get("type")
    for data in _parts(result, "data"):
        _fill(data, portfolio=counted(data["assets"], "asset"))
        tested = _model_title(result).lower().split()
        part = next((part for part in ("overnight", "intraday") if part in tested), None)
        _fill(data, weights=_weights(data), part=part, log="log" in tested)
    for curve in _parts(result, "power", "models", "curves"):
        _fill(curve, planted=_planted(curve["summary"]))
    for provenance in _parts(result, "provenance"):
        if not provenance["command"]:
            _fill(
                provenance, reason="some data came from Python, or from outside the working folder"
            )
    if kind in ("study", "scan", "power"):
        for settings in _parts(result, "settings"):
            _fill(settings, statistics=FIRST_STATISTICS)
    if kind == "study":
        for model in ("raw", "capm"):
            for verdict in _parts(result, "models", model, "verdict"):
                _fill(verdict, answers={q: {"summary": "Not asked."} for q in _QUESTIONS})
                _fill(verdict, permutations=result["settings"]["permutations"])
    elif kind == "scan":
        for cell in _parts(result, "cells"):
            _name_cell(cell)
            _fill(cell, weights=_weights(cell))
    elif kind == "backtest":
        _fill(result, caveats=_caveats(result))
        for settings in _parts(result, "settings"):
            _fill(settings, method_revision=1)
            if settings["method_revision"] == 1:
                _fill(result, accounting=_strategies_of_0_2(result))
            elif settings["method_revision"] == 2:
                describe = _hold_of_0_3 if result.get("hold") else _strategies_of_0_3
                _fill(result, accounting=describe(result))
    return result


def _parts(part: Any, *keys: str) -> Iterator[Json]:
    """The objects at this path. What is absent or misshapen is left for the decoder to name."""
    if isinstance(part, list):
        for item in part:
            yield from _parts(item, *keys)
    elif isinstance(part, dict):
        yield from _parts(part.get(keys[0]), *keys[1:]) if keys else [part]


def _fill(part: Json, /, **values: Any) -> None:
    part.update({key: value for key, value in values.items() if part.get(key) in (None, "")})


def _name_cell(cell: Json) -> None:
    """Before 0.3 a cell had no titles, and its portfolio always had equal weights."""
    known = EFFECTS.get(cell["effect"])
    _fill(cell, effect_title=known.title if known else cell["effect"])
    if cell.get("error") or not cell.get("assets"):
        return
    most = "up to " if cell.get("missing") == "keep" else ""
    portfolio = f"equal-weighted portfolio of {most}{counted(cell['assets'], 'asset')}"
    _fill(
        cell,
        model_title="Returns" if cell["model"] == RAW else "Residuals",
        portfolio=cell["market"] if cell["assets"] == 1 else portfolio,
    )


# --- Before 0.4, these facts stood only inside a name or a sentence.


def _weights(data: Json) -> str:
    return "value" if data.get("portfolio", "").startswith("value-weighted") else "equal"


def _model_title(result: Json) -> str:
    models = [*_parts(result, "models", "raw"), *_parts(result, "power", "models")]
    return models[0]["title"] if models else result.get("model_title", "")


def _planted(summary: str) -> str:
    effect = summary.removeprefix("Even ").partition(" would have been found")[0].rstrip(",")
    return effect[:1].lower() + effect[1:]


def _caveats(backtest: Json) -> str:
    paths = (["hold"], ["strategies", "market"], ["strategies", "cross_section"])
    answers = [part["summary"] for path in paths for part in _parts(backtest, *path)]
    return backtest["summary"].removeprefix(" ".join(answers)).strip()


# --- How earlier releases booked a backtest. These words stay as the present method moves on.


def _strategies_of_0_2(backtest: Json) -> list[str]:
    cross_section = (
        "The cross-section ranks the assets that have a return on every day of the formation period"
        " by their own gaps for the day's group. Its weights are the centred ranks, scaled to 1"
        " long and 1 short. A missing return counts as 0."
    )
    turnover = (
        "These figures are from release 0.2. Its turnover is the change in the target weights,"
        " without the trades that bring drifting weights back, and it books neither a move"
        " across a gap nor a ruin. Run the command again to have them."
    )
    return _strategies(backtest, cross_section, turnover, "days")


def _strategies_of_0_3(backtest: Json) -> list[str]:
    unit = Unit(Frequency(backtest["data"]["frequency"]))
    cross_section = (
        "The cross-section ranks the assets that have a close on nine tenths of the formation"
        f" period by their own gaps for the {unit.row}'s group. Its weights are the centred ranks,"
        " scaled to 1 long and 1 short. An asset without a close cannot be traded: its position"
        " waits, and takes the whole move when it reopens. If that move is not known, or it never"
        " reopens, none is booked."
    )
    turnover = (
        "At each close a strategy trades back to its target weights. Turnover is all that this"
        f" buys and sells, drift included, and the cost is charged on it. The first {unit.row}"
        f" is charged as an ordinary one. A {unit.row} that loses the whole capital is the last."
    )
    if backtest["data"]["assets"] > 1:
        turnover += " The market's portfolio counts as one fund, whose own trades are free."
    return _strategies(backtest, cross_section, turnover, unit.rows)


def _strategies(backtest: Json, cross_section: str, turnover: str, rows: str) -> list[str]:
    """Neither release took each year as one observation."""
    strategies = backtest["strategies"]
    first = strategies["market"] or strategies["cross_section"]
    lags = (
        "The t is Newey and West's. It takes their usual number of lags or, if that is more, twice"
        f" the {rows} for which a position is held: {first['lags']:,} here."
    )
    return [*([cross_section] if strategies["cross_section"] else []), turnover, lags]


def _hold_of_0_3(backtest: Json) -> list[str]:
    """Its portfolio was evened out on every row, and was no fund whose weights drift."""
    rows = Unit(Frequency(backtest["data"]["frequency"])).rows
    cash = "earns the risk-free rate" if backtest["hold"]["cash_earns_rate"] else "earns nothing"
    accounts = (
        f"The rule buys at the close before its {rows}, and sells at the close of the last one. In"
        f" between it holds cash, which {cash}. Each switch, and the first purchase, takes the cost"
        " from the whole wealth, and wealth compounds. The break-even cost is the one at which the"
        " rule and buy-and-hold end level. Taxes, market impact and survivorship in the data are"
        " left out."
    )
    return [accounts]
