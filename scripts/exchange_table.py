"""Write the table of exchanges' sessions that ships in the package.

Building every calendar of exchange_calendars takes many seconds, too long for each run. Run
`python -m scripts.exchange_table` when that library has a new release.
"""

from collections.abc import Iterator

import exchange_calendars
import numpy as np
import pandas as pd

from calendar_effects.common.files import write_atomically
from calendar_effects.data.exchanges import FIRST_YEAR, LAST_YEAR, TABLE, sessions_in_years

# Futures and round-the-clock calendars, and Germany's other venues, which would tie with Xetra.
_LEFT_OUT = {
    *("24/5", "24/7", "CMES", "IEPA", "XCBF", "XEEE", "XEUR", "us_futures"),
    *("XDUS", "XFRA", "XHAM", "XSTU"),
}
_HALF_THE_WEEKS = 26


def lines_for(exchange: str) -> Iterator[str]:
    """A heading, and a line for each year that the exchange's calendar knows."""
    calendar = exchange_calendars.get_calendar(exchange, start="2024-01-01", end="2024-01-31")
    yield f"\n{exchange} {calendar.tz} {calendar.close_times[-1][1]:%H:%M}"
    sessions = sessions_in_years(exchange, FIRST_YEAR, LAST_YEAR)
    for year in range(FIRST_YEAR, LAST_YEAR + 1):
        # A calendar may begin on the year's first session.
        if not sessions.covers(np.array([f"{year}-01-07", f"{year}-12-31"], "M8[D]")).all():
            continue
        dates = pd.date_range(f"{year}-01-01", f"{year}-12-31")
        is_open = pd.Series(dates.isin(pd.DatetimeIndex(sessions.days)), dates)
        week = is_open.groupby(dates.day_of_week).sum() > _HALF_THE_WEEKS
        departures = dates[is_open.to_numpy() != week.to_numpy()[dates.day_of_week]]
        mask = "".join(str(int(trades)) for trades in week)
        yield " ".join([str(year), mask, *departures.strftime("%m-%d")])


def main() -> None:
    names = sorted(set(exchange_calendars.get_calendar_names(include_aliases=False)) - _LEFT_OUT)
    lines = [
        f"# Written by scripts/exchange_table.py from exchange_calendars"
        f" {exchange_calendars.__version__} (Apache-2.0).",
        "# A block has an exchange, its zone and its close. Then come each year, its week from",
        "# Monday (1 trades), and the dates that depart from that week.",
        *(line for name in names for line in lines_for(name)),
    ]
    write_atomically({TABLE: "".join(f"{line}\n" for line in lines).encode()})


if __name__ == "__main__":
    main()
