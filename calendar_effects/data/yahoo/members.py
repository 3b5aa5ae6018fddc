"""Who was in a market's index."""

from datetime import date

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.notes import Note
from calendar_effects.data.markets import Market
from calendar_effects.errors import InputError


def members_of(market: Market, day: date) -> tuple[list[str], Note]:
    """Return the tickers as the membership package has them, and what to know about the list."""
    if market.members is None:
        raise InputError(
            Message(
                "No list of members comes with {market}. Give yours with {--tickers}.",
                market=Flag("market", market.name),
            )
        )
    kind, name = market.members
    if kind == "current":
        from pytickersymbols import PyTickerSymbols

        message = (
            f"The members are today's, not those of {day}. Firms that have since failed or left "
            "the index are absent, so the panel has survivorship bias."
        )
        stocks = PyTickerSymbols().get_stocks_by_index(name)
        return [stock["symbol"] for stock in stocks], Note("survivorship", message, warning=True)

    if day.year < market.first_year:
        raise InputError(
            Message(
                "The members of {market} are known from {year}. Choose a later window, or give your"
                " own list with {--tickers}.",
                market=Flag("market", market.name),
                year=market.first_year,
            )
        )
    import index_constitution

    changes = index_constitution.history(name)
    updated = max(changes["opt-in"].max(), changes["opt-out"].max()).date()
    message = f"The members are those of {day}, from index-constitution"
    if day > updated:
        message += f", whose last change is of {updated}"
    message += (
        ". Yahoo drops most delisted stocks and tickers get reused, so some survivor bias remains."
    )
    return list(index_constitution.constituents_at(name, str(day))["symbol"]), Note(
        "members_dated", message
    )
