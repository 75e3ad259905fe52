"""Zeinalzadeh, Ghavidel and Gupta's one-bus model: how much thermal output is needed, and which units run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.security.samples import Samples
from marketsim.market.units import Fleet


def net_load(market: Market, renewable_resistance: float) -> Array:
    """The paper's s in each scenario: load, plus the renewables' losses, less their output."""
    renewable = market.fleet.available @ market.fleet.values("renewable")
    return market.loads.demand.sum(axis=1) + renewable_resistance * renewable**2 - renewable


@dataclass(frozen=True, eq=False)
class Requirement:
    """Thermal units are those that are not renewables. Arrays are over them, in the fleet's order."""

    market: Market
    tail: float
    thermal_resistance: float
    renewable_resistance: float

    @cached_property
    def forecast(self) -> Market:
        return self.market.at_forecast()

    @cached_property
    def thermal(self) -> Array:
        return np.flatnonzero(~self.market.fleet.values("renewable", bool))

    @cached_property
    def fleet(self) -> Fleet:
        return self.forecast.fleet.select(self.thermal)

    @cached_property
    def tolerance(self) -> float:
        return self.forecast.rounding

    @cached_property
    def net_load(self) -> Array:
        return net_load(self.market, self.renewable_resistance)

    @cached_property
    def cvar(self) -> float:
        return float(Samples(self.net_load[:, None], self.market.probability).cvar(self.net_load[None], self.tail)[0])

    @property
    def discriminant(self) -> float:
        return 1 - 4 * self.thermal_resistance * self.cvar

    @property
    def delivery(self) -> float:
        """The share of one more MW of thermal output that is not lost."""
        return float(np.sqrt(self.discriminant))

    @property
    def output(self) -> float:
        """The smaller root of r1·p² − p + CVaR(s), in a form that holds at r1 = 0."""
        return 2 * self.cvar / (1 + self.delivery)

    @property
    def idle_output(self) -> Array:
        """With no unit running, price-responsive loads take all that they can."""
        return np.minimum(self.fleet.min_output, 0)

    @property
    def needs_output(self) -> bool:
        return bool(self.output > self.idle_output.sum())

    @cached_property
    def renewable_offer(self) -> float:
        """The highest offer among the renewables that produce."""
        fleet = self.forecast.fleet
        renewable = fleet.values("renewable", bool)
        producing = renewable & (fleet.available[0] > 0)
        offers = fleet.marginal_cost(fleet.available)[0, producing if producing.any() else renewable]
        return float(offers.max()) if len(offers) else 0.0

    @cached_property
    def merit_order(self) -> Array:
        return np.argsort(self.fleet.marginal_cost(self.fleet.min_output[None])[0], kind="stable")

    @cached_property
    def committed(self) -> Array:
        """Units are taken in merit order until they can make the output, passing over any whose minimum is too much."""
        committed = np.zeros(len(self.fleet), bool)
        least = most = float(self.idle_output.sum())
        for unit in self.merit_order if self.needs_output else ():
            floor = max(self.fleet.min_output[unit], 0)
            span = self.fleet.available[0, unit] - self.idle_output[unit]
            if span > 0 and least + floor <= self.output + self.tolerance / 2:
                committed[unit] = True
                least += floor
                most += span
                if most >= self.output - self.tolerance / 2:
                    break
        return committed

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The least and the most of each unit. One with no minimum to meet needs no commitment."""
        free = self.committed | (self.fleet.min_output <= 0)
        return self.fleet.min_output * free, self.fleet.available[0] * free

    @property
    def case(self) -> int:
        """Which of the paper's three cases applies, or 0 if no thermal output is needed."""
        if not self.committed.any():
            return 0
        running = np.flatnonzero(self.committed[self.merit_order])
        before = self.merit_order[: running[-1]]
        if (~self.committed & (self.fleet.min_output > 0))[before].any():
            return 3
        least, most = self.limits
        rest = self.output - self.idle_output.sum() - (most - self.idle_output)[before].sum()
        return 2 if rest < least[self.merit_order[running[-1]]] - self.tolerance else 1

    @property
    def has_narrow_units(self) -> bool:
        """Whether part (c) of Assumption 1 is broken. It matters only if some unit has a minimum."""
        least = self.fleet.min_output
        most = self.fleet.available[0]
        return bool((least > 0).any() and least.max() >= (most - least)[most > 0].min())

    def obstacle(self) -> str:
        """Why no dispatch exists, by the part of Assumption 1 that is broken; empty if one does."""
        if self.discriminant <= 0:
            return (
                f"Assumption 1(a) is broken: 1 − 4·r1·CVaR(s) is {self.discriminant:.4g}, so no thermal output covers "
                f"its own losses and a net load of {self.cvar:,.6g} MW; lower thermal_resistance or raise tail"
            )
        needed = f"{self.output:,.6g} MW of thermal output is needed"
        capacity = self.fleet.available.sum()
        if not self.needs_output or self.limits[1].sum() >= self.output - self.tolerance / 2:
            return ""
        if self.output > capacity:
            return f"Assumption 1(b) is broken: {needed}, and the capacity is {capacity:,.6g} MW"
        if not self.committed.any():
            return f"Assumption 1(b) is broken: {needed}, which is below every unit's minimum output"
        return f"Assumption 1(c) is broken: {needed}, and the units' minimum outputs leave no way to it in merit order"

    def offer_range(self, output: Array) -> tuple[float, float]:
        """The dearest MW that is being made, and the cheapest that could still be. Either may be infinite."""
        least, most = self.limits
        made = self.fleet.marginal_cost(output[None] - self.tolerance)[0, output > least + self.tolerance]
        spare = self.fleet.marginal_cost(output[None] + self.tolerance)[0, output < most - self.tolerance]
        return float(made.max(initial=-np.inf)), float(spare.min(initial=np.inf))
