"""The flags for a file that comes beside the panel: factors, a rate, labels or market values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from calendar_effects.common.messages import Flag, Message, options_in, with_flags_changed
from calendar_effects.common.notes import Note, prefixed
from calendar_effects.common.options import BY_KEYWORD
from calendar_effects.common.text import in_words
from calendar_effects.data.panel import Panel
from calendar_effects.errors import InputError
from calendar_effects.readers.quotes import ReadOptions

Content = TypeVar("Content")

_OF_ANY_TABLE = ("value_column", "sheet", "encoding")
_OF_DATES = ("date_column", "date_order", "timezone")
_OF_SERIES = (*_OF_ANY_TABLE, *_OF_DATES, "layout", "asset_column", "decimal")
# Each role that `--read` knows: what notes call the file, and the options that apply to it.
ROLES = {
    "factors": ("Factors", ("kind", "priced_at", *_OF_SERIES)),
    "risk-free": ("Risk-free rate", _OF_SERIES),
    "labels": ("Labels", (*_OF_ANY_TABLE, *_OF_DATES)),
    "given": ("Given labels", (*_OF_ANY_TABLE, *_OF_DATES)),
    "segments": ("Segments", (*_OF_ANY_TABLE, *_OF_DATES, "asset_column", "decimal")),
    "weights": ("Market values", ("priced_at", *_OF_SERIES)),
}
# These tell how a user's programs write files, and so may hold for a second file too.
_SHARED_WITH_THE_PANEL = ("date_order", "decimal", "encoding", "timezone")


@dataclass(frozen=True)
class SecondFile:
    """How to read the file in one `role`: by its `own` options, and in doubt by the `panel`'s."""

    role: str
    own: Mapping[str, str] = field(default_factory=dict)
    panel: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, role: str, read: Iterable[str] = (), panel: Panel | None = None) -> "SecondFile":
        """`read` holds the values of `--read` for every role, all of which are checked."""
        stated = dict(panel.reading.stated) if panel else {}
        if panel and panel.date_order:
            stated["date_order"] = panel.date_order
        return cls(role, options_by_role(read).get(role, {}), stated)

    def read(
        self, reader: Callable[[ReadOptions], tuple[Content, list[Note]]]
    ) -> tuple[Content, list[Note]]:
        """Call `reader`. Its notes and errors come back with advice that acts on this file."""
        borrowed: dict[str, str] = {}
        while True:
            try:
                content, notes = reader(ReadOptions(**self.own, **borrowed))  # type: ignore[arg-type]
                break
            except InputError as error:
                in_doubt = options_in(error.message) - {*self.own, *borrowed}
                offered = [k for k in _SHARED_WITH_THE_PANEL if k in in_doubt and k in self.panel]
                if not offered:
                    raise type(error)(self.advised(error.message)) from error
                borrowed[offered[0]] = self.panel[offered[0]]
        notes = [note.replace(message=self.advised(note.text)) for note in notes]
        for keyword, value in borrowed.items():
            message = Message(
                "The file is in doubt by itself, so the assets' {theirs} was used for it too; "
                "{own} overrides this.",
                theirs=Flag(keyword, value),
                own=self._flag(Flag(keyword)),
            )
            notes.append(Note(f"borrowed_{keyword}", message))
        return content, prefixed(notes, self.role.replace("-", "_"), ROLES[self.role][0])

    def advised(self, text: str) -> str:
        """The same text, with each flag for reading in the form that reaches this file."""
        return with_flags_changed(text, self._flag)

    def _flag(self, flag: Flag) -> Flag:
        if flag.keyword not in ROLES[self.role][1]:
            return flag
        option = BY_KEYWORD[flag.keyword]
        value = flag.value or option.metavar or flag.keyword.rpartition("_")[2].upper()
        return Flag("read", f"{self.role}:{option.flag.removeprefix('--')}={value}")


def options_by_role(read: Iterable[str]) -> dict[str, dict[str, str]]:
    """Take the values of `--read` apart, and refuse any that could not act on a file."""
    found: dict[str, dict[str, str]] = {}
    for entry in read:
        target, _, value = entry.partition("=")
        role, _, flag = target.strip().replace("_", "-").partition(":")
        keyword = flag.strip(" -").replace("-", "_")
        if not (flag and value):
            raise _refusal(
                entry, "Write the file's role, a flag and a value: labels:date-order=dmy"
            )
        if role not in ROLES:
            raise _refusal(entry, f"The roles are {in_words(list(ROLES))}")
        if role == "risk-free" and keyword == "kind":
            raise _refusal(entry, Message("A rate's unit is given with {--risk-free-unit}"))
        if keyword not in ROLES[role][1]:
            flags = in_words(sorted(name.replace("_", "-") for name in ROLES[role][1]))
            raise _refusal(entry, f"The flags for {role} are {flags}")
        choices = BY_KEYWORD[keyword].choices
        if choices and value not in choices:
            raise _refusal(entry, f"The choices are {in_words([repr(c) for c in choices])}")
        if found.setdefault(role, {}).setdefault(keyword, value) != value:
            raise _refusal(entry, "That flag already has another value")
    return found


def check_roles_have_files(read: Iterable[str], has_file: Mapping[str, bool]) -> None:
    """Refuse flags for a role that has no file, since they would be passed over in silence."""
    for role in options_by_role(read):
        if not has_file.get(role, True):
            raise InputError(
                Message("{--read} has a flag for {role}, but no such file is read.", role=role)
            )


def _refusal(entry: str, way_out: str) -> InputError:
    return InputError(
        Message("{--read} cannot take {entry!r}. {way_out}.", entry=entry, way_out=way_out)
    )
