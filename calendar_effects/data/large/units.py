"""The unit is decided once for a large file, so its windows are checked for signs of another."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calendar_effects.common.notes import Note, listing
from calendar_effects.data.reading.kinds import typical_size
from calendar_effects.data.reading.records import Records
from calendar_effects.errors import InputError

# Percent for fractions makes it 100, and the wildest year over the calmest is under 10.
_MOST_TIMES = 20
_FEWEST_VALUES = 20
_PERCENT_SIGN = "[%％]"


class Scale(NamedTuple):
    """Whether a specimen's values have percent signs, and the typical size of its returns."""

    has_signs: bool
    size: float | None

    @classmethod
    def measure(cls, cells: pa.Array, records: Records) -> "Scale":
        size = None if records.kind == "prices" else typical_size(records.values)
        scale = cls(bool(records.signed), size)
        scale.check_signs(cells, records)
        return scale

    def check_signs(self, cells: pa.Array, records: Records) -> None:
        """A percent sign speaks for its whole column, which may come from files that differ."""
        if not (self.has_signs or records.signed):
            return
        numbers = cells.filter(pc.match_substring_regex(cells, "[1-9]"))
        all_have = pc.all(pc.match_substring_regex(numbers, _PERCENT_SIGN), min_count=0).as_py()
        if not (self.has_signs and all_have):
            raise InputError(
                f"some values of {records.value_name!r} have a percent sign, and others have none."
                " Data that are too large to hold must be written in one way throughout."
            )

    def doubts(self, records: Records) -> list[Note]:
        """A warning on the years whose returns are of quite another size."""
        if not self.size:
            return []
        years, odd = records.days.astype("datetime64[Y]"), []
        for year in np.unique(years):
            values = records.values[years == year]
            times = typical_size(values) / self.size
            is_usual = 1 / _MOST_TIMES < times < _MOST_TIMES
            if not is_usual and np.count_nonzero(np.nan_to_num(values)) >= _FEWEST_VALUES:
                odd.append(str(year))
        what = (
            f"Years whose returns are over {_MOST_TIMES} times larger or smaller than elsewhere in"
            " the file, as if percent and fractions were mixed, all read in one unit"
        )
        return listing("mixed_units", what, odd, warning=True)
