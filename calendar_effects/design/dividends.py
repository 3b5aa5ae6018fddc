"""The dividends that a sample's returns lack, and which a finding must therefore outlast."""

from typing import NamedTuple

import numpy as np

from calendar_effects.data.panel import Panel
from calendar_effects.data.weeks import trades_every_day

USUAL_YIELD = 3.0


class MissingDividends(NamedTuple):
    """Their yield in `percent` a year, and whether the returns are `known` to lack them."""

    percent: float
    known: bool

    def put_back(
        self, series: np.ndarray, inside: np.ndarray, difference: float, rows_a_year: float
    ) -> np.ndarray:
        """The series with all the yield on the lower of two sides, but no more than levels them.

        `difference` is that of the rows `inside` from the others.
        """
        low = inside if difference < 0 else ~inside
        in_all = self.percent / 100 * len(series) / rows_a_year
        return series + low * min(in_all / low.sum(), abs(difference))


def may_show_ex_dates(panel: Panel, part: str | None) -> bool:
    """Whether a price's fall on its ex-dividend dates could be in the returns."""
    if part == "intraday" or trades_every_day(panel.days):
        return False
    return panel.dividends != "included" and _yield(panel) > 0


def missing_dividends(panel: Panel, part: str | None, assets: int) -> MissingDividends | None:
    """What to allow for. Of the data that do not say, one series of prices is mostly an index."""
    known = panel.dividends == "excluded"
    if may_show_ex_dates(panel, part) and (known or (assets, panel.reading.kind) == (1, "prices")):
        return MissingDividends(_yield(panel), known)
    return None


def _yield(panel: Panel) -> float:
    stated = panel.reading.stated.get("dividends", "")
    return float(stated) if stated[:1].isdigit() else USUAL_YIELD
