"""Generators and loads."""

from typing import Any

import numpy as np

from marketsim.inputs.errors import quoted
from marketsim.inputs.grids.grid import Feature
from marketsim.inputs.grids.pypsa.components import Component
from marketsim.inputs.grids.pypsa.conversion import Conversion
from marketsim.inputs.grids.pypsa.expansion import investment, is_invested
from marketsim.inputs.grids.pypsa.linking import commitment, is_committed, ramps
from marketsim.market.market import CONSUMERS

_RENEWABLE = (
    "Generators whose most MW are given by snapshot count as renewables, in policies and in designs that curtail none"
)
_ODD_EXPANSION = Feature(
    "expansion",
    "extendable generators that are committable, or have a p_min_pu, a p_set, a p_max_pu above 1 or a negative sign",
)


def add_generators(conversion: Conversion) -> None:
    for generator in conversion.components("generators"):
        with conversion.reader.collecting():
            _add_generator(conversion, generator)


def _add_generator(conversion: Conversion, generator: Component) -> None:
    """A unit's MW are `sign` times PyPSA's `p`."""
    if not 0 < abs(generator["sign"]) < np.inf:
        raise generator.place.at("sign").error("must be a finite number other than 0.")
    name = conversion.name(generator, "injections", "generator")
    generator.invested = is_invested(conversion, generator, "p_nom")
    generator.committed = is_committed(conversion, generator)
    carrier = conversion.carriers.get(generator["carrier"])
    conversion.grid.add(
        "units",
        generator.place,
        name=name,
        bus=conversion.bus(generator, "bus").name,
        type=generator["carrier"],
        **(_investable_output if generator.invested else _output)(conversion, generator, name),
        **_costs(conversion, generator, name),
        **ramps(conversion, generator),
        **commitment(conversion, generator),
        emission_rate=_emission_rate(conversion, generator, carrier["co2_emissions"] if carrier else 0.0),
    )


def _investable_output(conversion: Conversion, generator: Component, name: str) -> dict[str, Any]:
    sign = generator["sign"]
    share = generator["p_max_pu"] + np.zeros(len(conversion.snapshots.rows))
    bound = np.any(generator["p_min_pu"]) or not np.isnan(generator["p_set"]).all()
    odd = generator.committed or bound or sign < 0 or share.min() < 0 or share.max() > 1 + 1e-9
    if conversion.refuse(_ODD_EXPANSION, generator, odd):
        return {"min_output": 0.0, "capacity": 0.0}
    if (share != 1).any():
        conversion.assumed[_RENEWABLE].append(generator.name)
        conversion.profile(generator, f"{name}.availability", np.minimum(share, 1))
    return {"capacity": sign * generator["p_nom"], **investment(conversion, generator, "p_nom", sign)}


def _output(conversion: Conversion, generator: Component, name: str) -> dict[str, Any]:
    sign = generator["sign"]
    least, most = (sign * bound + 0.0 for bound in conversion.power_range(generator))
    if sign < 0:
        least, most = most, least
    conversion.profile(generator, f"{name}.min_output", _unless_constant(least), unlimited=True)
    if np.isinf(most).all():
        most = np.max(most)
    conversion.profile(generator, name, most, unlimited=True)
    capacity = np.max(most)
    if np.ndim(most):
        conversion.assumed[_RENEWABLE].append(generator.name)
        nominal = sign * conversion.size(generator, "p_nom")
        capacity = max(capacity, nominal if np.isfinite(nominal) else 0, 0)
    owner = CONSUMERS if np.max(most) <= 0 > np.min(least) else None
    return {"min_output": float(np.min(least)), "capacity": float(capacity), "owner": owner}


def _unless_constant(value: Any) -> Any:
    return value if np.min(value) < np.max(value) else np.min(value)


def _costs(conversion: Conversion, generator: Component, name: str) -> dict[str, float]:
    """A series has its mean in the table of units."""
    sign = generator["sign"]
    costs = {
        "cost": generator["marginal_cost"] / sign,
        "quadratic_cost": generator["marginal_cost_quadratic"] / sign / sign,
    }
    if np.any(costs["quadratic_cost"] < 0):
        raise generator.place.error(f"{quoted(name)} has a negative marginal_cost_quadratic. A cost must be convex.")
    for column, value in costs.items():
        if np.ndim(value):
            costs[column] = np.where(np.isnan(value), 0.0, value)  # a gap, while the generator does not exist
        conversion.profile(generator, f"{name}.{column}", costs[column])
    return {column: float(np.mean(value)) for column, value in costs.items()}


def _emission_rate(conversion: Conversion, generator: Component, per_mwh_of_fuel: float) -> float:
    rates = np.ravel(np.divide(per_mwh_of_fuel, generator["sign"] * generator["efficiency"]))
    rates = rates[np.isfinite(rates)]
    if not rates.size:
        return 0.0
    if np.ptp(rates) > 0:
        conversion.assumed["Where efficiency varies, the emission rate is its mean"].append(generator.name)
    return float(rates.mean())


def add_loads(conversion: Conversion) -> None:
    for load in conversion.components("loads"):
        with conversion.reader.collecting():
            name = conversion.name(load, "injections", "load")
            bus = conversion.bus(load, "bus").name
            demand = -load["sign"] * load["p_set"]
            conversion.profile(load, name, demand)
            conversion.grid.add("loads", load.place, name=name, bus=bus, demand=float(np.mean(demand)))
