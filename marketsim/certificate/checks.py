"""The lines of a certificate, and the tolerances that they are held to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.outcome import Outcome

PROBABILITY_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Check:
    """A figure that must not exceed its limit. `unit` is "$", "MW" or the like, and `cause` names its largest part."""

    name: str
    value: float
    limit: float
    unit: str = "$"
    cause: str = ""

    @staticmethod
    def worst(name: str, parts: Mapping[str, float], limit: float, unit: str = "$") -> "Check":
        return Check(name, float(np.max(list(parts.values()))), limit, unit, largest(parts))

    @staticmethod
    def total(name: str, parts: Mapping[str, float], limit: float) -> "Check":
        return Check(name, float(sum(parts.values())), limit, "$", largest(parts))

    @property
    def passed(self) -> bool:
        return bool(self.value <= self.limit)

    def describe(self) -> str:
        cause = f" ({self.cause})" if self.cause else ""
        return f"{self.name} is {self.value:.3g} {self.unit}{cause}, against a limit of {self.limit:.3g}"


@dataclass(frozen=True)
class Tolerances:
    """They follow the power and the money that move, so that neither idle capacity nor a fixed cost widens them."""

    reach: float  # MW of output and demand together, in the scenario and period where they are largest
    money: float

    @staticmethod
    def of(outcome: Outcome) -> "Tolerances":
        market = outcome.market
        fleet = market.fleet
        dispatch = outcome.dispatch
        moving = np.abs(dispatch.output).sum(axis=-1) + np.abs(market.loads.demand).sum(axis=-1)
        energy = np.abs(fleet.variable_cost(dispatch.output))
        deviation = fleet.deviation_cost(dispatch.output, outcome.precommitment)
        lost_load = abs(market.price_cap) * dispatch.shed.sum(axis=-1)
        gross = (energy + deviation).sum(axis=-1) + lost_load + np.abs(outcome.operator_cost)
        expected = float(market.probability @ market.timeline.sum(gross) + np.abs(fleet.capital_cost).sum())
        return Tolerances(float(moving.max()) or 1.0, max(1e-6 * expected, 1e-9))

    @property
    def power(self) -> float:
        return max(1e-8 * self.reach, 1e-9)


def excess(values: Array, least: Array | float, most: Array | float) -> float:
    """The furthest that any value lies outside its bounds."""
    return float(np.max(np.maximum(least - values, values - most), initial=0))


def largest(parts: Mapping[str, Array | float]) -> str:
    """The name of the part with the largest figure. One that is no number counts as the largest."""
    return list(parts)[np.argmax([np.max(part) for part in parts.values()])]
