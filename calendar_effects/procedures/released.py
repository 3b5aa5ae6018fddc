"""What earlier releases stored, and so how a job must look for its checkpoint to be reused.

With the six statistics of release 0.1, a scan and a power analysis run as they did then.
"""

from calendar_effects.common import options
from calendar_effects.sample.spec import Settings

# A scan gave each cell the first number of relabellings, and the second near the floor.
FIRST_SCHEDULE = (9_999, 99_999)


def is_first_release(settings: Settings) -> bool:
    return settings.statistics == options.FIRST_STATISTICS


def settings_key(settings: Settings) -> str:
    """A newer setting joins the key only where it departs from what format 1 implied."""
    values = ((option, getattr(settings, option.keyword)) for option in options.SETTINGS)
    named = (f"{option.keyword}={value!r}" for option, value in values if value != option.implied)
    return f"Settings({', '.join(named)})"


def stated_schedule(settings: Settings, permutations: int | None) -> tuple[int, int] | None:
    """A cell's first and largest numbers of relabellings, where the scan may not choose them."""
    if permutations is not None:
        return permutations, permutations
    return FIRST_SCHEDULE if is_first_release(settings) else None


def schedule_key(first: int, usual: int, top: int) -> str:
    if first == top:
        return "False"
    return "True" if (first, top) == FIRST_SCHEDULE else f"{first}-{usual}-{top}"
