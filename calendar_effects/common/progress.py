"""A progress bar on standard error, where that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_showing = ContextVar("showing", default=False)


@contextmanager
def track(description: str, total: int | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. Work inside another bar shows none of its own."""
    if _showing.get() or not (sys.stderr and sys.stderr.isatty()):
        yield lambda steps: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    token = _showing.set(True)
    try:
        with bar:
            task = bar.add_task(description, total=total)
            yield lambda steps: bar.advance(task, steps)
    finally:
        _showing.reset(token)
