"""Finished jobs, saved so that an interrupted run can resume."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.common.storage import PathLike, cache_folder, write_atomically
from calendar_effects.errors import WriteError
from calendar_effects.version import __version__

CHECKPOINT_FORMAT = 1
# Raise this when a correction changes what a job returns, so that no saved result is reused.
METHOD_REVISION = 1
CACHE_UNWRITABLE = "cache_unwritable"


@dataclass(frozen=True)
class Finished:
    """What a job returns: plain JSON data, and any notes.

    A failure that may not recur is not `reusable`.
    """

    value: Any
    notes: tuple[Note, ...] = ()
    reusable: bool = True


def digest_of(identity: str) -> str:
    """The name under which the job with this identity is saved."""
    return hashlib.sha256(f"{METHOD_REVISION} {identity}".encode()).hexdigest()


def unwritable_cache_note(error: WriteError, unsaved: str) -> Note:
    """The warning that `unsaved` could not be cached. It names no path, as reports get shared."""
    message = Message(
        "The cache folder cannot be written ({reason}), so {unsaved} were not saved for the next "
        "run. No figure is affected. Give another folder with {--cache-dir}.",
        reason=getattr(error.__cause__, "strerror", None) or "no reason given",
        unsaved=unsaved,
    )
    return Note(CACHE_UNWRITABLE, message, warning=True)


class Checkpoints:
    """The saved jobs of one procedure."""

    def __init__(self, cache_dir: PathLike | None, procedure: str) -> None:
        self.folder = cache_folder(cache_dir) / "checkpoints" / procedure

    def _path(self, digest: str) -> Path:
        return self.folder / f"{digest}.json"

    def read(self, digest: str) -> Finished | None:
        """Return None for a checkpoint that is absent or damaged, and so has to be made again."""
        with suppress(OSError, ValueError, KeyError, TypeError, msgspec.ValidationError):
            content = json.loads(self._path(digest).read_bytes())
            is_whole = content["sha256"] == _checksum(digest, content["result"])
            if content["format"] == CHECKPOINT_FORMAT and is_whole:
                notes = msgspec.convert(content.get("notes", ()), tuple[Note, ...])
                return Finished(content["result"], notes)
        return None

    def write(self, digest: str, finished: Finished) -> None:
        content = {
            "format": CHECKPOINT_FORMAT,
            "method_revision": METHOD_REVISION,
            "version": __version__,
            "sha256": _checksum(digest, finished.value),
            "result": finished.value,
            "notes": msgspec.to_builtins(finished.notes),
        }
        write_atomically({self._path(digest): json.dumps(content).encode()})


def _checksum(digest: str, value: Any) -> str:
    return hashlib.sha256(json.dumps([digest, value]).encode()).hexdigest()
