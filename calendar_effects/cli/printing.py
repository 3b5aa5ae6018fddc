"""What a command prints and writes. Results go to standard output, notes to standard error."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from calendar_effects.cli.inputs import command_inputs, without_inputs
from calendar_effects.common.formatting import counted, examples
from calendar_effects.common.storage import moves_in_words, same_file, write_keeping_earlier
from calendar_effects.common.text import visible

if TYPE_CHECKING:
    from rich.console import Console

    from calendar_effects.common.notes import Note
    from calendar_effects.procedures.base import Result

_PIPE_WIDTH = 200
# Notes that say what was tested, and so belong with the answer.
_ALWAYS_SHOWN = {"expiry_rule"}
_MOST_FILES_NAMED = 4


def console() -> "Console":
    from rich.console import Console

    return Console(highlight=False, width=None if sys.stdout.isatty() else _PIPE_WIDTH)


def say(message: str) -> None:
    click.echo(visible(message), err=True)


def print_notes(notes: Iterable["Note"]) -> None:
    for note in (note for note in notes if not note.outside_window):
        say(f"{'Warning' if note.warning else 'Note'}: {note.message}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from calendar_effects.report.document import Table
    from calendar_effects.report.terminal import rich_table

    console().print(rich_table(Table("", header, rows, left=len(header))))


@dataclass(frozen=True)
class Output:
    """Built before the work starts, so that a mistyped --format costs nothing."""

    out: str = "reports"
    formats: str | None = None
    no_report: bool = False
    verbose: bool = False
    as_json: bool = False

    def __post_init__(self) -> None:
        from calendar_effects.procedures.base import parse_formats

        if self.formats is not None:
            parse_formats(self.formats)

    def deliver(self, result: "Result") -> None:
        """Print a new result and its notes, and write its report."""
        from calendar_effects.procedures.base import report_files

        try:
            self._print(result)
            self._print_notes(result.notes)
        finally:
            # A closed pipe, as after `| head`, must not cost the reports.
            if not self.no_report:
                self._write(result, report_files(result, self.out, self.formats))

    def _print_notes(self, notes: Sequence["Note"]) -> None:
        if self.verbose:
            print_notes(notes)
            return
        in_window = [note for note in notes if not note.outside_window]
        shown = [note for note in in_window if note.warning or note.code in _ALWAYS_SHOWN]
        print_notes(shown)
        if len(shown) < len(in_window):
            count = counted(len(in_window) - len(shown), "note")
            say(f"--verbose prints {count} on what was read, dropped or inferred.")

    def _print(self, result: "Result") -> None:
        if self.as_json:
            click.echo(result.to_json(), nl=False)
        else:
            from calendar_effects.procedures.base import build_document
            from calendar_effects.report.terminal import print_brief

            print_brief(build_document(result), console())

    def save(self, result: "Result") -> None:
        """Write the report of a result that was opened from a file."""
        from calendar_effects.procedures.base import report_files
        from calendar_effects.procedures.stored import blamed_on_edits

        with blamed_on_edits("The JSON file"):
            files = report_files(result, self.out, self.formats)
        self._write(result, files)

    def _write(self, result: "Result", files: dict[Path, bytes]) -> None:
        from calendar_effects.procedures.base import outdated_files

        inputs = command_inputs()
        written = without_inputs(files, inputs)
        moved = write_keeping_earlier(
            written,
            lambda: [
                p for p in outdated_files(result, self.out, files) if not same_file(p, inputs)
            ],
        )
        if moved:
            say(moves_in_words(moved))
        if written:
            say(f"Wrote {examples(list(map(str, written)), most=_MOST_FILES_NAMED)}")
        for path in files.keys() - written.keys():
            say(f"Kept {path}, which is an input")
