"""Get many symbols, from the cache or a few at a time from Yahoo."""

import queue
import threading
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from calendar_effects.common.formatting import counted, examples
from calendar_effects.common.messages import Message
from calendar_effects.common.progress import track
from calendar_effects.data.yahoo.cache import Bars, Cache, Span
from calendar_effects.data.yahoo.client import RESUME, Failure, fetch, raising_errors
from calendar_effects.errors import DownloadError, Outage

_WORKERS = 4
_FAILURES_IN_A_ROW = 6
_MAX_REFUSED_SHARE = 0.05
# Where packets vanish, yfinance's timeouts add up to minutes.
FIRST_ANSWER_SECONDS = 15.0


def _no_network(reason: str) -> Outage:
    return Outage(
        Message(
            "Yahoo cannot be reached ({reason}). Check the connection; {resume} Without a "
            "network, give your own files, or try {--market example}.",
            reason=reason,
            resume=RESUME.lower(),
        )
    )


@dataclass
class Downloader:
    """`refused` holds the symbols that got an error reply. They are never cached as missing."""

    cache: Cache
    span: Span
    offline: bool
    bars: dict[str, Bars] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    _reached: bool = False

    def get(self, symbols: Sequence[str]) -> None:
        needed = []
        for symbol in dict.fromkeys(symbols):
            if (cached := self.cache.read(symbol, self.span)) is None:
                needed.append(symbol)
            else:
                self.bars[symbol] = cached
        if needed and self.offline:
            raise DownloadError(
                Message(
                    "{--offline}, but the cache lacks {needed} for this window: "
                    "{other_needed}. Run the command once without {--offline}.",
                    needed=counted(len(needed), "symbol"),
                    other_needed=examples(needed),
                )
            )
        if needed:
            with raising_errors():
                self._download(needed)

    def _download(self, needed: list[str]) -> None:
        failed, missing, streak = [], [], 0
        with (
            track("Downloading", len(needed)) as advance,
            closing(self._answers(needed)) as answers,
        ):
            for answer in answers:
                advance(1)
                if not isinstance(answer, Failure):
                    self._reached, streak = True, 0
                    self.bars[answer.symbol] = answer
                    missing += [] if answer.has_history else [answer]
                    continue
                if answer.network and not self._reached:
                    raise _no_network(answer.reason)
                self._reached, streak = True, streak + 1
                if streak >= _FAILURES_IN_A_ROW:
                    raise Outage(
                        f"Yahoo has stopped answering ({answer.reason}). Try again later. {RESUME}"
                    )
                failed.append(answer)

        if missing:
            self._store_missing(missing)
        tolerated = max(1, _MAX_REFUSED_SHARE * (len(self.bars) + len(failed)))
        if len(failed) > tolerated or not all(failure.refused for failure in failed):
            names = sorted(failure.symbol for failure in failed)
            raise DownloadError(
                Message(
                    "The download failed for {names} ({reason}), so the panel is not whole. "
                    "{resume} To go on without a symbol, give it to {--exclude}.",
                    names=examples(names, most=8),
                    reason=failed[0].reason,
                    resume=RESUME,
                )
            )
        self.refused |= {failure.symbol: failure.reason for failure in failed}

    def _store_missing(self, missing: list[Bars]) -> None:
        """Believe "no data" only while Yahoo still has data for a symbol that it had them for."""
        witness = next((symbol for symbol, bars in self.bars.items() if bars.has_history), None)
        if witness is None:
            return
        again = fetch(witness, self.span, threading.Event())
        if not (isinstance(again, Bars) and again.has_history):
            raise Outage(
                f"Yahoo now gives no data even for {witness}, so it is at fault. Try again later."
                f" {RESUME}"
            )
        for bars in missing:
            self.cache.write(bars, self.span)

    def _answers(self, symbols: list[str]) -> Generator[Bars | Failure, None, None]:
        """Daemon threads, unlike an executor's, do not hold up Ctrl-C while they wait."""
        todo: queue.SimpleQueue[str] = queue.SimpleQueue()
        done: queue.SimpleQueue[Bars | Failure | BaseException] = queue.SimpleQueue()
        stop = threading.Event()
        for symbol in symbols:
            todo.put(symbol)

        def work() -> None:
            try:
                while not stop.is_set():
                    answer = fetch(todo.get_nowait(), self.span, stop)
                    if isinstance(answer, Bars) and answer.has_history:
                        self.cache.write(answer, self.span)
                    done.put(answer)
            except queue.Empty:
                pass
            except BaseException as error:
                done.put(error)
                stop.set()

        workers = [threading.Thread(target=work, daemon=True) for _ in range(_WORKERS)]
        for worker in workers:
            worker.start()
        try:
            for _ in symbols:
                try:
                    answer = done.get(timeout=None if self._reached else FIRST_ANSWER_SECONDS)
                except queue.Empty:
                    raise _no_network("no answer") from None
                if isinstance(answer, BaseException):
                    raise answer
                yield answer
        finally:
            stop.set()
            for worker in workers:
                worker.join(timeout=0.3)
