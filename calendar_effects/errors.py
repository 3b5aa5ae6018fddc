"""The errors that a user can act on. Each message names the cause and the way out."""


class CalendarEffectsError(Exception):
    """Base class. `exit_code` is what the command line exits with."""

    exit_code = 1


class InputError(CalendarEffectsError, ValueError):
    """The data or the options cannot be used as they are."""

    exit_code = 2


class DownloadError(CalendarEffectsError):
    """A download stopped before it was whole."""


class Outage(DownloadError):
    """Yahoo cannot be reached, or turns every request away."""


class WriteError(CalendarEffectsError):
    """A file could not be written."""


class WorkerError(CalendarEffectsError):
    """The processes or the cluster that did the work were lost."""
