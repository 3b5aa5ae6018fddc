"""The windows of a large file, each of which is read by the process that tests it."""

import os
import secrets
import socket
from dataclasses import dataclass, replace

from calendar_effects.common.arguments import as_list
from calendar_effects.common.messages import Message
from calendar_effects.common.notes import Note
from calendar_effects.common.storage import expanded, file_stamps
from calendar_effects.common.window import Window
from calendar_effects.data.large.panel import LargePanel
from calendar_effects.data.reading.sources import list_files
from calendar_effects.design.sampler import Sampler
from calendar_effects.design.spec import EQUAL, VALUE, Spec
from calendar_effects.effects.definition import Effect
from calendar_effects.errors import InputError, WorkerError
from calendar_effects.version import __version__

# The files that are read again with each window, and those that are read once for all.
_BESIDE_EACH_WINDOW, _READ_ONCE = ("factors", "risk_free", "weights"), ("labels", "given")
# These choose the windows or say where to run, and change nothing in any one window.
_NOT_IN_A_WINDOW = (
    "years", "start", "end", "span", "window", "step", "adjust", "title",
    "jobs", "scheduler", "cache_dir", "resume",
)  # fmt: skip


@dataclass(frozen=True)
class Unread:
    """A large file and a request. The `outline` is a sampler of its dates alone.

    `beside` are the other files that a window needs.
    """

    panel: LargePanel
    spec: Spec
    outline: Sampler
    beside: tuple[str, ...]

    @classmethod
    def plan(cls, panel: LargePanel, spec: Spec, windows: list[Window]) -> "Unread":
        """Refuse now what every worker would refuse later."""
        for window in windows:
            panel.check_fits(window)
        # Without weights, --read may not speak of them.
        read = [text for text in as_list(spec.read) if not text.startswith("weights:")]
        outline = Sampler.prepare(
            panel.outline(), replace(spec, weights=None, part=None, read=read), Window()
        )
        # A worker has a working folder of its own.
        paths = {name: _paths(getattr(spec, name)) for name in _BESIDE_EACH_WINDOW}
        changes = {
            name: found[0] if len(found) == 1 else found for name, found in paths.items() if found
        }
        spec = replace(spec, assets=None, exclude=None, **changes)  # type: ignore[arg-type]
        return cls(panel, spec, outline, tuple(path for found in paths.values() for path in found))

    def identity(self, effects: list[Effect], more: object) -> str:
        """All that a window's cells depend on. A user's own rule may change unseen."""
        import joblib

        controls = self.outline.controls.effects
        if not all(effect.is_built_in for effect in (*effects, *controls)):
            return secrets.token_hex()
        panel, spec = self.panel, self.spec
        others = [*self.beside, *(p for name in _READ_ONCE for p in _paths(getattr(spec, name)))]
        files, store = list_files(others, skipped=[]), panel.file.census.store
        index = panel.unaligned_index
        facts = (
            __version__,
            repr((store.paths, store.stamps, files, file_stamps(files))),
            repr((panel.file.options, panel.exchange, panel.index_name)),
            repr((panel.file.census.assets, panel.selected)),
            None if index is None else (index.returns, index.days),
            {name: value for name, value in vars(spec).items() if name not in _NOT_IN_A_WINDOW},
            repr(([effect.name for effect in effects], more)),
        )
        return str(joblib.hash(facts, "sha1"))

    def sampler(self, window: Window) -> tuple[Sampler | InputError, tuple[Note, ...]]:
        """The sampler of one window or why there is none, and the notes on its regressors."""
        self._check_visible()
        known = {note.code for note in (*self.outline.panel.notes, *self.outline.regressors.notes)}
        try:
            panel = self.panel.between(window.start, window.end)
            sampler = Sampler.prepare(panel, self.spec, window, self.outline.controls)
        except InputError as error:
            return error, ()
        own = tuple(note for note in sampler.panel.notes if note.code not in known)
        notes = (note for note in sampler.regressors.notes if note.code not in known)
        sampler = replace(sampler, panel=replace(sampler.panel, notes=own))
        return sampler, tuple(note.but(details=()) for note in notes)

    def _check_visible(self) -> None:
        store = self.panel.file.census.store
        unseen = [path for path in (*store.paths, *self.beside) if not os.path.exists(path)]  # noqa: PTH110
        if unseen or not store.is_unchanged():
            raise WorkerError(
                Message(
                    "On {host}, {what}. Each worker reads its own window of a large file, and so"
                    " needs it unchanged at the same path, as on a shared disk. For CSV, give"
                    " {--cache-dir} a folder there.",
                    host=socket.gethostname(),
                    what=f"there is no {unseen[0]}" if unseen else f"{self.panel.source} differs",
                )
            )


def _paths(given: object) -> list[str]:
    """The files that an option names, in full. It may hold a number, a name or a table instead."""
    items = given if isinstance(given, list | tuple) else [given]
    names = [i for i in items if isinstance(i, str | os.PathLike) and i not in (EQUAL, VALUE)]
    return [os.path.abspath(expanded(n)) for n in names if os.path.exists(expanded(n))]  # noqa: PTH100, PTH110
