"""Where files go, and how they get there whole or not at all."""

import os
import re
import secrets
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from calendar_effects.errors import WriteError

PathLike: TypeAlias = str | os.PathLike[str]

CACHE_VARIABLE = "CALENDAR_EFFECTS_CACHE"
_MAX_NAME_BYTES = 80


def cache_folder(chosen: PathLike | None = None) -> Path:
    from platformdirs import user_cache_dir

    folder = chosen or os.environ.get(CACHE_VARIABLE) or user_cache_dir("calendar-effects")
    return Path(folder).expanduser()


def slug(text: str) -> str:
    """Reduce a user's text to letters, digits, `-` and `_`, so that it cannot steer a path."""
    words = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", text))
    return words.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip("-_") or "data"


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """Write every file beside its target first, so that a full disk replaces none of them."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{secrets.token_hex(8)}.part")
            with staged[path].open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, part in staged.items():
            part.replace(path)
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. Choose another folder, or free some"
            " space."
        ) from error
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink()
