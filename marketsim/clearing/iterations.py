"""The engine's iterations, for whoever wants to watch them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

HEADER = "iter  rule         barrier        gap  imbalance  centring    step"


class Iteration(NamedTuple):
    """A point, and the step from it. `gap` and `imbalance` are in multiples of the certificate's tolerances."""

    number: int
    rule: str
    barrier: float
    gap: float
    imbalance: float
    centring: float
    length: float
    folded: bool

    def __str__(self) -> str:
        point = f"{self.barrier:10.2e} {self.gap:10.2e} {self.imbalance:10.2e}"
        step = f"{self.centring:9.3f} {self.length:7.4f}"
        return f"{self.number:4}  {self.rule:9} {point} {step}" + "  fold" * self.folded


_observer: ContextVar[Callable[[Iteration], None] | None] = ContextVar("observer", default=None)


@contextmanager
def observing(observer: Callable[[Iteration], None] | None) -> Iterator[None]:
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


def report(iteration: Iteration) -> None:
    if observer := _observer.get():
        observer(iteration)
