"""How long work tells the user where it is."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from marketsim.clearing.iterations import HEADER, Iteration, observing


class Advance(Protocol):
    def __call__(self, steps: int = 1, text: str = "") -> None:
        """Count `steps` more as done. `text` names what is being worked on now."""


def stand_still(steps: int = 1, text: str = "") -> None:
    """The `Advance` of a task that nobody watches."""


class Progress:
    """Says nothing."""

    @contextmanager
    def task(self, text: str, total: int | None = None) -> Iterator[Advance]:
        yield stand_still

    def say(self, text: str) -> None:
        """A message that should stay on the screen."""


class LineProgress(Progress):
    """Plain lines on stderr, for logs: one when a task starts, and then at most one every `interval` seconds."""

    interval = 5.0

    @contextmanager
    def task(self, text: str, total: int | None = None) -> Iterator[Advance]:
        title, done, spoken, named = text, 0, time.monotonic(), False

        def advance(steps: int = 1, text: str = "") -> None:
            nonlocal done, spoken, named
            done += steps
            named = named or bool(text)
            if time.monotonic() - spoken >= self.interval and (text or not named):
                spoken = time.monotonic()
                count = f"{done:,} of {total:,}" if total else f"{done:,}"
                self.say(f"{title}: {count} done" + (f", now {text}" if text else ""))

        self.say(f"{title}...")
        yield advance

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


class BarProgress(LineProgress):
    """A bar on stderr, which goes when its task ends."""

    @contextmanager
    def task(self, text: str, total: int | None = None) -> Iterator[Advance]:
        from rich import console, progress

        counted = [progress.BarColumn(20), progress.MofNCompleteColumn()] if total else []
        title, detail = (
            progress.TextColumn(form, markup=False) for form in ("{task.description}", "{task.fields[now]}")
        )
        columns = [progress.SpinnerColumn(), title, *counted, progress.TimeElapsedColumn(), detail]
        columns.append(progress.TextColumn("{task.fields[error]}", markup=False))
        screen = console.Console(stderr=True)
        bar = progress.Progress(*columns, console=screen, transient=True, auto_refresh=False)
        task = bar.add_task(text, total=total, now="", error="")
        with bar, _ticking(bar.refresh), observing(lambda iteration: bar.update(task, error=_to_go(iteration))):
            yield lambda steps=1, text="": bar.update(task, advance=steps, now=text, error="")


class VerboseProgress(LineProgress):
    """Plain lines, with each problem's name and the engine's iterations."""

    interval = 0.0

    @contextmanager
    def task(self, text: str, total: int | None = None) -> Iterator[Advance]:
        def log(iteration: Iteration) -> None:
            self.say(f"{HEADER}\n{iteration}" if iteration.number == 1 else str(iteration))

        with super().task(text, total) as advance, observing(log):
            yield advance


def _to_go(iteration: Iteration) -> str:
    """A mark for each power of ten that the error has fallen, of the eight between a start and the tolerance."""
    error = max(iteration.gap, iteration.imbalance, 1.0)
    left = min(math.ceil(math.log10(error)), 8)
    return f"[{'#' * (8 - left):.<8}] error {error:.0e} times the tolerance" if left else "[########] within tolerance"


@contextmanager
def _ticking(tick: Callable[[], None]) -> Iterator[None]:
    """Unlike Rich's own thread, this one has ended when the block has, so that a sweep can safely fork."""
    ended = threading.Event()

    def keep_ticking() -> None:
        while not ended.wait(0.25):
            tick()

    thread = threading.Thread(target=keep_ticking, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def visible_progress() -> Progress:
    return BarProgress() if sys.stderr.isatty() else LineProgress()
