"""What was tested, and how its days were labelled."""

from msgspec import Struct

from calendar_effects.common.frequency import Frequency
from calendar_effects.common.notes import Note
from calendar_effects.common.units import Unit
from calendar_effects.data.panel import Members


class Design(Struct, frozen=True):
    """The effect that was tested, how its labels moved, and what returns were set against.

    Attributes
    ----------
    title : the word before "effect" in a sentence.
    cycle, cycles : the period inside which labels move, in words, and how many there are.
    relabel : how they move: shuffle or rotate.
    covariates : the index or the factors on which residuals were taken.
    excess_returns : whether a risk-free rate was subtracted.
    given, held_fixed : the effects and files that were held fixed, by name and in words.
    """

    title: str
    cycle: str
    cycles: int
    relabel: str
    covariates: tuple[str, ...]
    excess_returns: bool
    given: tuple[str, ...] = ()
    held_fixed: tuple[str, ...] = ()


class Data(Struct, frozen=True):
    """The days and assets that were tested.

    Attributes
    ----------
    source, title : where the data came from, and what the report calls them.
    name, window : the data and the window, as in the names of files.
    start, end : the first and last days tested.
    days, assets : how many were tested. The portfolio may have more assets.
    members : for a download, the symbols that were wanted and obtained.
    dropped_assets, dropped_reasons : the assets that are not among the `assets`, and the reason
        for each. Under `auto`, those with gaps are still in the portfolio.
    notes : all that was dropped, masked or inferred.
    sha256 : a hash of the returns, labels and covariates that were tested.
    frequency : daily or monthly. Keys that say `days` count rows, and `_bp` is for a row.
    dividends : whether the returns have them: included, excluded or unknown.
    portfolio : the series that stands for the market, in words.
    may_show_ex_dates : whether falls on ex-dividend dates could pass for an effect.
    dividend_yield : the yield, in percent a year, that a finding had to outlast. None if none.
    portfolio_assets : how many assets are in the portfolio at some time.
    """

    source: str
    title: str
    name: str
    window: str
    start: str
    end: str
    days: int
    assets: int
    members: Members | None
    dropped_assets: tuple[str, ...]
    dropped_reasons: tuple[str, ...]
    notes: tuple[Note, ...]
    sha256: str
    frequency: str = "daily"
    dividends: str = "unknown"
    portfolio: str = ""
    may_show_ex_dates: bool = False
    dividend_yield: float | None = None
    portfolio_assets: int | None = None

    @property
    def unit(self) -> Unit:
        return Unit(Frequency(self.frequency))
