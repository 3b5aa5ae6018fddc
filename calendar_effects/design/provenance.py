"""What repeats a run."""

import platform
import shlex
from importlib.metadata import version

from msgspec import Struct

from calendar_effects.common.command import Arguments
from calendar_effects.version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels")


class Provenance(Struct, frozen=True):
    """What repeats a run.

    Attributes
    ----------
    command : repeats it from the same working folder. None if no command would.
    versions : pairs of a library and its version.
    """

    command: str | None
    versions: tuple[tuple[str, str], ...]

    @classmethod
    def of(cls, arguments: Arguments) -> "Provenance":
        versions = (
            ("calendar-effects", __version__),
            ("Python", platform.python_version()),
            *((name, version(name)) for name in _LIBRARIES),
        )
        return cls(shlex.join(["calendar-effects", *arguments]) if arguments else None, versions)
