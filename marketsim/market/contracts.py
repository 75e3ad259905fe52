"""Financial contracts on real-time prices."""

from dataclasses import dataclass

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.units import Fleet

FOLLOW_OUTPUT = ("ppa", "cfd")


@dataclass(frozen=True)
class Contract:
    """One MW pays volume·(λ − strike), or only the positive part of that for an option.

    The volume is 1 for a forward or a call, −1 for a put, and the available share of a `unit` for a PPA or a CfD.
    """

    name: str
    kind: str
    bus: int
    strike: float
    unit: int | None = None
    unit_size: float = 1.0

    @staticmethod
    def of(name: str, kind: str, strike: float, bus: int | None, fleet: Fleet, unit: str | None) -> "Contract":
        """With no `bus`, it settles at the unit's, or at the only one."""
        if unit is None:
            return Contract(name, kind, bus or 0, strike)
        index = fleet.names.index(unit)
        size = fleet.units[index].capacity or float(fleet.available[..., index].max()) or 1.0
        return Contract(name, kind, fleet.units[index].bus if bus is None else bus, strike, index, size)

    @property
    def option(self) -> bool:
        return self.kind in ("call", "put")

    def volume(self, fleet: Fleet) -> Array:
        if self.unit is not None:
            growing = fleet.investable[self.unit]
            return (
                fleet.available_share[..., self.unit] if growing else fleet.available[..., self.unit] / self.unit_size
            )
        return np.full(fleet.available.shape[:-1], -1.0 if self.kind == "put" else 1.0)

    def payout(self, fleet: Fleet, prices: Array) -> Array:
        """$/h for each MW, in each scenario and period."""
        difference = self.volume(fleet) * (prices[..., self.bus] - self.strike)
        return np.maximum(difference, 0) if self.option else difference


@dataclass(frozen=True, eq=False)
class Listing:
    """A contract that is traded. Agent a may hold between −limits[a] and limits[a] MW."""

    contract: Contract
    limits: Array


@dataclass(frozen=True, eq=False)
class Holding:
    """A contract, with the MW that each agent and the government hold long. They sum to zero.

    `price` is in $ for one MW over the timeline. None is the fair price, the expected payout.
    """

    contract: Contract
    positions: Array
    price: float | None = None
    government: float = 0.0
