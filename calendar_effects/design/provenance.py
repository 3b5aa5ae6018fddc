"""What repeats a run."""

import platform
import shlex
from importlib.metadata import version

from msgspec import Struct

from calendar_effects.common.command import Arguments
from calendar_effects.version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels")


class Provenance(Struct, frozen=True):
    """The command that repeats a run, or None if none would, and the versions that made it."""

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
