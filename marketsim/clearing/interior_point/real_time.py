"""Real time in all scenarios: batches that threads can work on side by side."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TypeVar

import numpy as np

from marketsim.clearing.interior_point import columns as kinds
from marketsim.clearing.interior_point.batch import Batch, Change, Layout, Linearised
from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.interior_point.row_algebra import Sensitivities
from marketsim.clearing.interior_point.scales import merit_order_prices
from marketsim.clearing.threads import Team
from marketsim.market.arrays import Array
from marketsim.market.solution import Dispatch

_Result = TypeVar("_Result")

_WORTH_SPLITTING = 50_000  # variables
_LARGEST_BATCH = 250_000
_FURTHEST_AHEAD = 5  # a step over the last straggler's


def _partition(variables: int, scenarios: int) -> list[slice]:
    """The batches follow from the problem's size alone, so that results do not depend on the number of threads."""
    count = 1 if variables < _WORTH_SPLITTING else 2 * -(-variables // (2 * _LARGEST_BATCH))
    edges = np.linspace(0, scenarios, min(count, scenarios) + 1).round().astype(int)
    return [slice(*ends) for ends in pairwise(edges.tolist())]


def _joined(parts: Iterable[Iterable[Array]]) -> list[Array]:
    return [np.concatenate(pieces, axis=-1) for pieces in zip(*parts, strict=True)]


class RealTime:
    """Has the methods of `Batch`. The share `stragglers` of the scenarios may take a shorter step than the others."""

    def __init__(self, layout: Layout, barrier: float, stragglers: float, team: Team) -> None:
        self.stragglers = int(stragglers * len(layout.market.scenarios))
        self._layout = layout
        self._team = team
        self._parts = _partition(layout.columns.cost.size, len(layout.market.scenarios))
        prices = merit_order_prices(layout.market)
        self._batches: list[Batch] = team.map(lambda part: Batch(layout, part, prices, barrier), self._parts)

    @property
    def variables(self) -> list[Bounded]:
        return [each for batch in self._batches for each in (batch.variables, batch.flows)]

    def _each(self, work: Callable[[Batch], _Result]) -> list[_Result]:
        return self._team.map(work, self._batches)

    def mean_output(self) -> Array:
        """Of the choosing units."""
        columns = self._layout.columns
        market = self._layout.market
        outputs = columns.by(columns.unit, columns.kind == kinds.OUTPUT, len(market.fleet))[columns.choosing]
        return outputs @ sum(batch.variables.value.sum(axis=1) for batch in self._batches) / len(market.scenarios)

    def linearise(self, precommitment: Array) -> Linearised:
        return Linearised(*_joined(self._each(lambda batch: batch.linearise(precommitment))))

    def coupling(self, sensitivities: Sensitivities) -> Array:
        def within(index: int) -> Array:
            part = self._parts[index]
            pieces = (field[:, part] if field.ndim == 2 else field for field in sensitivities)
            return self._batches[index].coupling(Sensitivities(*pieces))

        return np.sum(self._team.map(within, range(len(self._parts))), axis=0)

    def aim(self, target: Target) -> Change:
        """The change if no precommitment moves."""
        return Change(*_joined(self._each(lambda batch: batch.aim(target))))

    def respond(self, precommitment_step: Array) -> tuple[Array, Array, float]:
        """Returns the changes in quoted prices and in payoffs, and the longest step."""
        changes, longest = zip(*self._each(lambda batch: batch.respond(precommitment_step)), strict=True)
        prices, payoffs = _joined((change.prices, change.payoffs) for change in changes)
        ranked = np.sort(np.concatenate(longest))
        return prices, payoffs, float(min(ranked[self.stragglers], _FURTHEST_AHEAD * ranked[0]))

    def advance(self, length: float, barrier: float) -> None:
        self._each(lambda batch: batch.advance(length, barrier))

    def dispatch(self, reach: float) -> Dispatch:
        return Dispatch(*(field.T for field in _joined(self._each(lambda batch: batch.dispatch(reach)))))
