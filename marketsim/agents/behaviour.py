"""What an agent sees on a trading day, and what it decides. Subclass `Behaviour` to write your own."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure
from marketsim.market.units import Fleet


@dataclass(frozen=True, eq=False)
class Bid:
    """Costs to offer in place of the true ones, in $/MWh: one figure for all of an agent's units, or one for each."""

    markup: ArrayLike = 0.0  # added to the energy cost
    up_cost: ArrayLike | None = None  # None is the true cost
    down_cost: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Morning:
    """What an agent knows when it precommits. Arrays are (its units,) unless they say otherwise."""

    day: int
    period: str
    units: Fleet  # its own, with their true costs, over the planning scenarios
    attitude: RiskMeasure
    schedule: Array  # the MW that the design would have it precommit
    least: Array
    most: Array
    prices: Array  # (scenarios, units): the real-time prices that the ISO announces for the planning scenarios
    probability: Array  # (scenarios,)


@dataclass(frozen=True, eq=False)
class Evening:
    """What an agent learns from the day. Arrays are (its units,)."""

    morning: Morning
    units: Fleet  # one row: what was available, and at what cost
    precommitment: Array
    output: Array
    prices: Array  # real time, at each unit's bus
    premium: Array  # what the ISO paid for each MW precommitted
    profits: Array
    payoff: float  # the agent's, hedges included, with lost load at the price cap
    scenario: int  # the planning scenario that occurred, or the nearest


class Behaviour:
    """Offers truthfully, and precommits what the design schedules. An agent has one for each design and period.

    Take random numbers from `self.rng`, which is set after `__init__`, so that a seed repeats a simulation.
    """

    rng: np.random.Generator
    adapts: ClassVar[bool] = True  # False: the same choices whatever the day, so that days can be cleared in batches

    def offer(self, day: int, units: Fleet, attitude: RiskMeasure) -> Bid | None:
        """None offers the true costs. Whenever an offer changes, the ISO clears the design again."""
        return None

    def precommit(self, morning: Morning) -> ArrayLike:
        """MW for each unit, or one figure for all. They are clipped to `morning.least` and `morning.most`."""
        return morning.schedule

    def observe(self, evening: Evening) -> None:
        """Learn from a day that has been settled."""


class BehaviourError(Exception):
    """A behaviour failed, or returned something that is no decision."""

    def __init__(self, agent: str, message: str) -> None:
        super().__init__(agent, message)
        self.agent, self.message = agent, message
