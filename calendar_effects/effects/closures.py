"""Closures that traders did not know of at the close before. Their eves are no holiday eves.

A day of mourning that was announced in time is a holiday like any other, and is not here.
"""

import pandas as pd

# By exchange: what closed it, and the first day on which it stayed shut.
_UNSCHEDULED = {
    "XNYS": {
        "blizzard": "1888-03-12 1948-01-03 1969-02-10",
        "a president's death": "1901-09-14 1923-08-03 1963-11-25",
        "war": "1914-07-31 1945-08-15",
        "bank holiday": "1933-03-04 1933-03-06",
        "blackout": "1977-07-14",
        "hurricane": "1985-09-27 2012-10-29",
        "attack": "2001-09-11",
    },
    "XHKG": {
        "crash": "1987-10-20",
        "typhoon or rainstorm": (
            "1970-07-16 1970-09-14 1971-07-22 1973-07-17 1975-10-14 1978-07-26 1979-08-02 "
            "1980-05-21 1980-07-22 1981-07-06 1983-09-09 1985-06-24 1992-07-22 1993-09-17 "
            "1999-09-16 2001-07-06 2001-07-25 2008-08-06 2008-08-22 2011-09-29 2013-08-14 "
            "2016-08-02 2016-10-21 2017-08-23 2020-10-13 2021-10-13 2023-07-17 2023-09-01 "
            "2023-09-08 2024-09-06"
        ),
    },
    "XTKS": {"the emperor's death": "1989-01-07", "system failure": "2020-10-01"},
}


def unscheduled_closures(exchange: str | None) -> pd.DatetimeIndex | None:
    """The days on which such closures began, or None where there is no table."""
    if exchange not in _UNSCHEDULED:
        return None
    return pd.DatetimeIndex(" ".join(_UNSCHEDULED[exchange].values()).split())
