"""What a unit can be beyond a generator that is always on: a store, something to build, or something to switch on."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Storage:
    """Its unit's `capacity` is MW of discharge, its `cost` is for each MWh discharged, and its output is net.

    level[t] = (1 − standing_loss)^hours · level[t−1]
               + hours · (charge_efficiency · charge − discharge / discharge_efficiency + inflow − spill)

    With `initial`, each block starts at that share of full and ends at `final` or above. Without, it ends as it began.
    """

    energy: float  # MWh when full
    duration: float = 1.0  # the MWh that come with each MW built, unless energy is chosen apart
    charge_share: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    standing_loss: float = 0.0
    initial: float | None = None
    final: float = 0.0


@dataclass(frozen=True)
class Expansion:
    """Capacity is chosen between `least` and `most` MW. Each MW beyond what exists costs `capital_cost` over the
    timeline, and each MW retired saves it.

    With an `energy_cost`, a store's MWh are chosen apart, from `least_energy` up, within the bounds on its duration.

    With a `lifetime`, `capital_cost` is `years` × (`annuity` × `overnight_cost` + `upkeep`) for each MW.
    """

    existing: float
    capital_cost: float
    least: float
    most: float = math.inf
    existing_energy: float = 0.0
    energy_cost: float | None = None
    least_energy: float = 0.0
    min_duration: float = 0.0
    max_duration: float = math.inf
    overnight_cost: float = 0.0
    energy_overnight_cost: float = 0.0
    upkeep: float = 0.0  # $ a year for each MW
    lifetime: float | None = None
    discount_rate: float = 0.0
    years: float = 1.0  # that the timeline stands for


def annuity(rate: float, lifetime: float) -> float:
    """The payment at the end of each year that repays 1 over the lifetime."""
    return rate / -math.expm1(-lifetime * math.log1p(rate)) if rate else 1 / lifetime


@dataclass(frozen=True)
class Commitment:
    """The unit is on or off in each period. Its `min_output` and `fixed_cost` hold only while it is on."""

    start_cost: float = 0.0
    min_up: float = 0.0  # hours
    min_down: float = 0.0
    initial_hours: float = -math.inf  # on before the first period, or off if negative
    start_limit: float | None = None  # the most MW in its first period on. None: its minimum, or a period's ramp
    stop_limit: float | None = None

    @property
    def initially_on(self) -> bool:
        return self.initial_hours > 0
