"""Where files go, and how they get there whole or not at all."""

import errno
import os
import re
import secrets
import stat
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, TypeAlias

from calendar_effects.common.messages import Flag, Message
from calendar_effects.common.text import examples
from calendar_effects.errors import InputError, WriteError

PathLike: TypeAlias = str | os.PathLike[str]
# The size of each file, and the nanosecond in which it was last written.
Stamps: TypeAlias = tuple[tuple[int, int], ...]

CACHE_VARIABLE = "CALENDAR_EFFECTS_CACHE"
EARLIER = "earlier"
# The name of a table's or a figure's file, as a LaTeX report gives it.
TEX_INPUT = re.compile(rb"(?<=\{)[^{}/\\]+\.(?:tex|pdf)(?=\})")
_MAX_NAME_BYTES = 80


def expanded(path: PathLike) -> Path:
    """The path with `~` spelled out."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's own raises for ~nobody


def cache_folder(chosen: PathLike | None = None) -> Path:
    from platformdirs import user_cache_dir

    folder = chosen or os.environ.get(CACHE_VARIABLE) or user_cache_dir("calendar-effects")
    return expanded(folder)


def slug(text: str) -> str:
    """Reduce a user's text to letters, digits, `-` and `_`, so that it cannot steer a path."""
    words = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", text))
    return words.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip("-_") or "data"


def same_file(target: Path, candidates: Iterable[PathLike]) -> PathLike | None:
    """The first candidate that is the file at `target`, under any spelling or link."""
    wanted = _identity(target)
    if wanted is None:
        return None
    return next((path for path in candidates if _identity(path) == wanted), None)


def _identity(path: PathLike) -> tuple[int, int] | Path | None:
    try:
        # Resolved first, since `new/../a.csv` is `a.csv` as soon as a write has made `new`.
        real = Path(os.path.realpath(path))
        status = real.stat()
    except (OSError, ValueError):
        return None
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else real


def file_stamps(paths: Iterable[str]) -> Stamps:
    return tuple((status.st_size, status.st_mtime_ns) for status in map(os.stat, paths))


def export_path(given: PathLike, inputs: Iterable[PathLike]) -> Path:
    """The path to export to, once it is known to be neither a folder nor one of the inputs."""
    path, flag = expanded(given), Flag("export", os.fspath(given) or None)
    names_a_folder = os.fspath(given).endswith(("/", os.sep)) or path.name in ("", "..")
    if names_a_folder or _is_other_than_a_file(path):
        raise InputError(Message("{flag} names no file. Give one, such as returns.csv.", flag=flag))
    if same_file(path, inputs):
        raise InputError(
            Message(
                "{flag} is an input, and would be lost. Nothing was written. Give another name.",
                flag=flag,
            )
        )
    return path


def holds(path: Path, content: bytes) -> bool:
    """Whether the file at `path` has exactly these bytes."""
    with suppress(OSError):
        return path.stat().st_size == len(content) and path.read_bytes() == content
    return False


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, so that a full disk replaces none of them."""
    with _staged(files) as parts:
        for path, part in parts.items():
            with _writing(path):
                part.replace(path)


@contextmanager
def atomic_stream(path: Path) -> Iterator[BinaryIO]:
    """A file too large to hold, which takes its name once whole. The caller words any OSError."""
    part = _part_beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _synced(part) as file:
            yield file
        part.replace(path)
    finally:
        _remove(part)


def write_keeping_earlier(
    files: Mapping[Path, bytes], outdated: Callable[[], Iterable[Path]]
) -> dict[Path, Path]:
    """Write a report into its one folder, and move the one that it replaces into `earlier/`.

    `outdated` gives the files of that report, once no other writer is at work there. Returns where
    each went. After a failure every file is back where it was. If one cannot be moved, as on
    Windows while a viewer has it open, the error names the new files.
    """
    if not files:
        return {}
    with _staged(files) as parts, _alone_in(next(iter(files)).parent):
        try:
            return _replace_keeping_earlier(parts, list(outdated()))
        except _InUse as in_use:
            places = _free_places(list(files), lambda p, mark: f"{p.stem}.new{mark}{p.suffix}")
            write_atomically({places[path]: content for path, content in files.items()})
            _relink(places)
            beside = examples([str(place) for place in places.values()])
            raise WriteError(
                f"{in_use.path} is open in another program, or protected, so the new report was "
                f"written beside the old one: {beside}. Close the file before the next run."
            ) from in_use.__cause__


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Wait for other writers. The lock is on the folder, so that no kill leaves one behind.

    Windows has no such lock, but nor does a rename there replace another writer's file.
    """
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


class _InUse(Exception):
    """A file that is there may not be moved."""

    def __init__(self, path: Path) -> None:
        self.path = path


def _replace_keeping_earlier(parts: Mapping[Path, Path], old: list[Path]) -> dict[Path, Path]:
    with ExitStack() as undo:
        moves = _free_places(old, lambda path, mark: f"{EARLIER}/{path.stem}{mark}{path.suffix}")
        for path, place in moves.items():
            with _writing(place):
                _move_to_new_name(path, place)
            undo.callback(_move_back, place, path)
        for path, part in parts.items():
            with _writing(path):
                if not os.path.lexists(path):
                    part.rename(path)
                    undo.callback(_remove, path)
                elif not holds(path, part.read_bytes()):
                    raise OSError(errno.EEXIST, "another run has just written it")
        _relink(moves)
        undo.pop_all()
    return moves


def _relink(places: Mapping[Path, Path]) -> None:
    """Make a LaTeX document that was renamed with its tables and figures input their new names."""
    names = {os.fsencode(path.name): os.fsencode(place.name) for path, place in places.items()}
    documents: dict[Path, bytes] = {}
    for place in places.values():
        with suppress(OSError):
            text = place.read_bytes() if place.suffix == ".tex" else b""
            linked = TEX_INPUT.sub(lambda name: names.get(name[0], name[0]), text)
            documents |= {place: linked} if linked != text else {}
    write_atomically(documents)


def moves_in_words(moved: Mapping[Path, Path]) -> str:
    """Say where the files went that a report would have replaced."""
    places = examples([str(place) for place in moved.values()])
    return f"Moved what the new report would have replaced to {places}"


def _free_places(paths: list[Path], name: Callable[[Path, str], str]) -> dict[Path, Path]:
    """Unused names beside the paths, all with one number so that a report's files stay a set."""
    marks = (f".{number}" if number > 1 else "" for number in count(1))
    choices = ({path: path.parent / name(path, mark) for path in paths} for mark in marks)
    return next(places for places in choices if not any(map(os.path.lexists, places.values())))


def _move_to_new_name(path: Path, place: Path) -> None:
    place.parent.mkdir(exist_ok=True)
    # Claimed first, since a rename would overwrite what another run has just put there.
    place.touch(exist_ok=False)
    try:
        path.replace(place)
    except OSError as error:
        _remove(place)
        if isinstance(error, PermissionError):
            raise _InUse(path) from error
        raise


def _move_back(place: Path, path: Path) -> None:
    # If even this fails, the file is still safe where it is.
    with suppress(OSError):
        place.rename(path)


@contextmanager
def _staged(files: Mapping[Path, bytes]) -> Iterator[dict[Path, Path]]:
    """Yield a hidden, whole copy beside each target, and remove those that are left over."""
    parts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            with _writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                if _is_other_than_a_file(path):
                    raise OSError(errno.EEXIST, "a folder or a device has that name")
                parts[path] = _part_beside(path)
                with _synced(parts[path]) as file:
                    file.write(content)
        yield parts
    finally:
        for part in parts.values():
            _remove(part)


def _part_beside(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}.part")


@contextmanager
def _synced(part: Path) -> Iterator[BinaryIO]:
    with part.open("xb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            advice = "Choose another folder, or free some space."
        elif isinstance(error, PermissionError) and os.path.lexists(path):
            advice = "Close any program that has it open, or choose another folder."
        else:
            advice = "Choose another folder."
        raise WriteError(f"Cannot write {path}: {error.strerror or error}. {advice}") from error


def _is_other_than_a_file(path: Path) -> bool:
    with suppress(OSError):
        return not stat.S_ISREG(path.stat().st_mode)
    return False


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
