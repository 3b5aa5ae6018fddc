"""The command line: flags in, one library call, an exit code out."""

import codecs
import sys
import warnings
from typing import Any

import click

from calendar_effects.cli import data_commands, study_commands
from calendar_effects.common.text import visible
from calendar_effects.errors import CalendarEffectsError, DataWarning
from calendar_effects.version import __version__

_INTERRUPTED = 130
_SPELL_OUT = "calendar-effects-spell-out"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write in ASCII what the console's code page lacks, such as a minus sign or Chinese."""
    from anyascii import anyascii

    assert isinstance(error, UnicodeEncodeError)
    return anyascii(error.object[error.start : error.end]) or "?", error.end


codecs.register_error(_SPELL_OUT, _spell_out)


class _Commands(click.Group):
    """Turns every foreseeable failure into one message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors=_SPELL_OUT)
        try:
            # A command prints its notes itself.
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                return super().invoke(ctx)
        except CalendarEffectsError as error:
            message, code = f"Error: {error.message}", error.exit_code
        except MemoryError:
            message, code = (
                "Error: out of memory. Choose a shorter window, fewer assets or fewer --jobs.",
                1,
            )
        except BrokenPipeError:
            raise
        except OSError as error:
            message, code = f"Error: {error}. Check the disk and the folder's permissions.", 1
        except KeyboardInterrupt:
            message = (
                "Interrupted. Finished downloads and cells are saved; the same command resumes."
            )
            code = _INTERRUPTED
        click.echo(visible(message), err=True)
        raise click.exceptions.Exit(code)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="calendar-effects")
def main() -> None:
    """Test a whole market for calendar effects.

    \b
    calendar-effects run --market example --year 2020 --capm
    calendar-effects run prices.csv --index index.csv --capm
    """


for _command in (*study_commands.COMMANDS, *data_commands.COMMANDS):
    main.add_command(_command)
