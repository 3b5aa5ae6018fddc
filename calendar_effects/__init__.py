"""Test a whole market for calendar effects."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from calendar_effects.errors import (
    CalendarEffectsError,
    DownloadError,
    InputError,
    WorkerError,
    WriteError,
)
from calendar_effects.version import __version__

if TYPE_CHECKING:
    from calendar_effects.analysis import analyze
    from calendar_effects.data.loading import example, load
    from calendar_effects.data.panel import Panel
    from calendar_effects.data.yahoo.pulling import pull
    from calendar_effects.notes import Note
    from calendar_effects.planting import power
    from calendar_effects.results.power import Power
    from calendar_effects.results.scan import Scan
    from calendar_effects.results.simulation import Simulation
    from calendar_effects.results.stored import open_result
    from calendar_effects.results.study import Study
    from calendar_effects.scanning import scan
    from calendar_effects.simulating import simulate

__all__ = [
    "CalendarEffectsError",
    "DownloadError",
    "InputError",
    "Note",
    "Panel",
    "Power",
    "Scan",
    "Simulation",
    "Study",
    "WorkerError",
    "WriteError",
    "__version__",
    "analyze",
    "example",
    "load",
    "open_result",
    "power",
    "pull",
    "scan",
    "simulate",
]

# Each name is imported on first use, so that `--help` needs neither NumPy nor pandas.
_MODULES = {
    "Note": "notes",
    "Panel": "data.panel",
    "Power": "results.power",
    "Scan": "results.scan",
    "Simulation": "results.simulation",
    "Study": "results.study",
    "analyze": "analysis",
    "example": "data.loading",
    "load": "data.loading",
    "open_result": "results.stored",
    "power": "planting",
    "pull": "data.yahoo.pulling",
    "scan": "scanning",
    "simulate": "simulating",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
