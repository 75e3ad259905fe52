"""The limits that link periods: ramps, and the balances of stores.

Each is checked, and then priced by its announced multiplier. By weak duality, what units and stores could earn at the
resulting margins, period by period, bounds what they could earn within the limits, whatever the multipliers are.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from marketsim.certificate.profit import ProfitCurves
from marketsim.market.arrays import Array
from marketsim.market.outcome import Outcome
from marketsim.market.solution import LinkedDispatch


class Activity(NamedTuple):
    """A figure that should be at `most` if its `margin` is positive, and at `least` if that is negative.

    Each part is (scenarios, periods, items). The margin is in $/h for one more.
    """

    margin: Array
    level: Array
    least: Array | float
    most: Array | float

    def forgone(self, reach: float = np.inf) -> Array:
        """$/h that a move of up to `reach` would gain."""
        move = np.where(self.margin > 0, self.most, self.least) - self.level
        return np.abs(self.margin * np.clip(np.where(self.margin == 0, 0, move), -reach, reach))


class Ramps:
    """Its figures are for the units in `fleet.ramping`."""

    def __init__(self, outcome: Outcome, dispatch: LinkedDispatch) -> None:
        timeline = outcome.market.timeline
        fleet = outcome.market.fleet
        self.places = fleet.ramping
        self._timeline = timeline
        self._units = fleet.select(self.places)
        self._hours = timeline.hours[..., None]
        initial = np.array([unit.initial_output for unit in self._units.units], float)
        first = timeline.first[:, None]
        free = first & np.isnan(initial)
        if schedule := self._units.schedule:
            free = free | ~schedule.steady
        output = dispatch.output[..., self.places]
        change = output - np.where(first, np.nan_to_num(initial), output[:, timeline.previous])
        most = np.where(free, np.inf, self._hours * self._units.values("ramp_up"))
        least = np.where(free, -np.inf, -self._hours * self._units.values("ramp_down"))
        prices = np.where(np.isinf(np.where(dispatch.ramp_prices > 0, most, least)), 0, dispatch.ramp_prices)
        self.change = Activity(prices, change, least, most)

    @property
    def surcharge(self) -> Array:
        """$/MWh: one more MW uses this period's ramp, and spares the next one's."""
        timeline = self._timeline
        duration = timeline.duration[..., None]
        spared = np.roll(self.change.margin * duration * ~timeline.first[:, None], -1, axis=1)
        return self.change.margin - spared / duration

    @property
    def capacity_value(self) -> Array:
        """$ (scenarios, units): what the ramps that come with one more MW are worth."""
        growth = np.where(self.change.margin > 0, *map(self._units.values, ("ramp_up_growth", "ramp_down_growth")))
        return self._timeline.total(np.abs(self.change.margin) * self._hours * growth)


class Stores:
    """Its figures are for the units in `fleet.stores`. `prices` are what their owners reckon that a MWh is worth."""

    def __init__(self, outcome: Outcome, dispatch: LinkedDispatch, prices: Array) -> None:
        timeline = outcome.market.timeline
        fleet = outcome.market.fleet
        self.places = places = fleet.stores
        self._timeline = timeline
        self._fleet = fleet
        hours = timeline.hours[..., None]
        efficiency_in, efficiency_out = map(fleet.storage_values, ("charge_efficiency", "discharge_efficiency"))
        kept = (1 - fleet.storage_values("standing_loss")) ** hours
        initial = fleet.storage_values("initial")
        restarts = timeline.first[:, None] & ~np.isnan(initial)
        self._initial_share = restarts * np.nan_to_num(initial)
        self._floor_share = timeline.last[:, None] * np.where(np.isnan(initial), 0, fleet.storage_values("final"))
        energy = fleet.energy[places]

        discharge = dispatch.output[..., places] + dispatch.charge
        inflow = np.zeros(discharge.shape) if fleet.inflow is None else fleet.inflow[..., places]
        before = np.where(restarts, self._initial_share * energy, dispatch.level[:, timeline.previous])
        stored = (dispatch.level - kept * before) / hours
        spill = efficiency_in * dispatch.charge - discharge / efficiency_out + inflow - stored

        water = dispatch.water_value
        self._carried = timeline.weight[:, None] * water * kept  # $ for each MWh that a period starts with
        passed_on = np.zeros(water.shape)
        passed_on[:, timeline.previous] = self._carried * ~restarts
        holding = (passed_on - timeline.weight[:, None] * water) / timeline.duration[..., None]
        margin = prices[..., places] - fleet.cost[..., places] - water / efficiency_out
        self.discharge = Activity(margin, discharge, 0, fleet.available[..., places])
        self.charge = Activity(
            efficiency_in * water - prices[..., places], dispatch.charge, 0, -fleet.min_output[places]
        )
        self.spill = Activity(-water, spill, 0, inflow)
        self.level = Activity(holding, dispatch.level, self._floor_share * energy, energy)

    @property
    def capacity_value(self) -> Array:
        """$ (scenarios, stores) for one more MW."""
        discharging = np.maximum(self.discharge.margin, 0) * self._fleet.available_share[..., self.places]
        charging = np.maximum(self.charge.margin, 0) * self._fleet.storage_values("charge_share")
        return self._timeline.total(discharging + charging)

    @property
    def energy_value(self) -> Array:
        """$ (scenarios, stores) for one more MWh, which starts and ends as full as the rest."""
        holding = np.maximum(self.level.margin, self._floor_share * self.level.margin)
        return self._timeline.total(holding) + (self._carried * self._initial_share).sum(axis=1)


class Lagrangian:
    """An outcome with its linking limits priced, so that each period stands alone. A certificate builds one.

    `prices` (scenarios, periods, units) are those to which each unit's output should be the best response.
    """

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.prices = outcome.unit_prices - outcome.markdown
        self.ramps: Ramps | None = None
        self.stores: Stores | None = None
        if isinstance(outcome.dispatch, LinkedDispatch):
            self.ramps = Ramps(outcome, outcome.dispatch)
            self.prices[..., self.ramps.places] -= self.ramps.surcharge
            self.stores = Stores(outcome, outcome.dispatch, self.prices)

    @cached_property
    def curves(self) -> ProfitCurves:
        return ProfitCurves(self.outcome.market.fleet, self.prices)

    @cached_property
    def best_output(self) -> Array:
        return self.curves.best_output(self.outcome.precommitment)

    @cached_property
    def profit(self) -> Array:
        """$/h (scenarios, periods, units) from the output as it is."""
        return self.curves.profit(self.outcome.dispatch.output, self.outcome.precommitment)

    @cached_property
    def activities(self) -> dict[str, tuple[Activity, Array]]:
        """Each with the places of its units."""
        if not (self.ramps and self.stores):
            return {}
        stores = self.stores
        return {
            "a ramp": (self.ramps.change, self.ramps.places),
            "a store's discharge": (stores.discharge, stores.places),
            "a store's charge": (stores.charge, stores.places),
            "a store's balance": (stores.spill, stores.places),
            "a store's level": (stores.level, stores.places),
        }

    @cached_property
    def forgone(self) -> Array:
        """$ (scenarios, units) that those activities leave unearned."""
        forgone = np.zeros(self.prices[:, 0].shape)
        for activity, places in self.activities.values():
            forgone[:, places] += self.outcome.market.timeline.total(activity.forgone())
        return forgone
