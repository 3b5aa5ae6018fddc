"""The errors that a user can act on. Each message names the cause and the way out."""


class CalendarEffectsError(Exception):
    """Base class. `exit_code` is what the command line exits with."""

    exit_code = 1

    @property
    def message(self) -> str:
        """The text with the flags' spelling, as in `--alpha`. `str()` has Python's, `alpha=`."""
        text = self.args[0] if len(self.args) == 1 else None
        return text if isinstance(text, str) else super().__str__()

    def __str__(self) -> str:
        return getattr(self.message, "in_python", self.message)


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


class DataWarning(UserWarning):
    """A result may be wrong because of something in the data or the options."""
