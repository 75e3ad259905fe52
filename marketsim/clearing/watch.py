"""Lets a long solve say how far it has come, to whoever is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Generic, TypeVar

_News = TypeVar("_News")


class Channel(Generic[_News]):
    """Passes news to the watcher of the current context, if there is one."""

    def __init__(self, name: str) -> None:
        self._watcher: ContextVar[Callable[[_News], None] | None] = ContextVar(name, default=None)

    @contextmanager
    def watching(self, watcher: Callable[[_News], None] | None) -> Iterator[None]:
        token = self._watcher.set(watcher)
        try:
            yield
        finally:
            self._watcher.reset(token)

    def tell(self, news: _News) -> None:
        if watcher := self._watcher.get():
            watcher(news)


_remarks = Channel[str]("remarks")
watching = _remarks.watching
tell = _remarks.tell
