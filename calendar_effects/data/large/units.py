"""The unit is decided once for a large file, so its windows are checked for signs of another."""

from typing import NamedTuple

import numpy as np

from calendar_effects.data.anomalies import MOST_TIMES, mixed_units
from calendar_effects.data.reading.kinds import typical_size
from calendar_effects.data.reading.options import Kind
from calendar_effects.data.reading.records import Records
from calendar_effects.errors import InputError

_FEWEST_VALUES = 20


class Scale(NamedTuple):
    """Whether a specimen's values have percent signs, and the typical size of its returns."""

    has_signs: bool
    size: float | None

    @classmethod
    def measure(cls, records: Records, kind: Kind | None) -> "Scale":
        size = None if kind == "prices" else typical_size(records.values)
        scale = cls(bool(records.signed), size)
        scale.check_signs(records)
        return scale

    def check_signs(self, records: Records) -> None:
        """A percent sign speaks for its whole column, which may come from files that differ."""
        differs = bool(records.signed) != self.has_signs and np.nan_to_num(records.values).any()
        if differs or records.has_bare_values:
            raise InputError(
                f"some values of {records.value_name!r} have a percent sign, and others have none."
                " Data that are too large to hold must be written in one way throughout."
            )

    def check_size(self, records: Records) -> None:
        """Refuse a year whose returns are of quite another size."""
        if not self.size:
            return
        years = records.days.astype("datetime64[Y]")
        for year in np.unique(years):
            values = records.values[years == year]
            times = typical_size(values) / self.size
            is_usual = 1 / MOST_TIMES < times < MOST_TIMES
            if not is_usual and np.count_nonzero(np.nan_to_num(values)) >= _FEWEST_VALUES:
                raise mixed_units(f"in {year}", times)
