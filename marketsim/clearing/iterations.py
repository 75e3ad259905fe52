"""The engine's iterations, for whoever wants to watch them."""

from typing import NamedTuple

from marketsim.clearing.watch import Channel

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


_iterations = Channel[Iteration]("iterations")
observing = _iterations.watching
report = _iterations.tell
