"""Faults and warnings that show only in the finished markets."""

from collections.abc import Mapping, Sequence

import numpy as np

from marketsim.designs.base import Design
from marketsim.inputs.errors import quoted, some
from marketsim.inputs.schema.policy import PolicySection
from marketsim.inputs.system.reading import System
from marketsim.inputs.text.reader import Reader
from marketsim.market.market import Market
from marketsim.market.network import Network

_SINGULAR_FLOW = 1e8  # MW on a line, for each MW injected


def check_network(reader: Reader, network: Network) -> None:
    """Negative reactances can cancel the others, so that no injection decides the flows."""
    negative = [line.name for line in network.lines if line.susceptance < 0]
    if not negative:
        return
    injection = np.sin(np.arange(1.0, len(network.buses) + 1))[None]
    try:
        with np.errstate(all="ignore"):
            sound = bool(np.abs(network.flows(injection)).max() < _SINGULAR_FLOW)
    except RuntimeError:
        sound = False
    if not sound:
        message = f"the network is singular: the negative reactance of {some(negative)} cancels that of other lines."
        reader.fault(("system", "lines"), f"{message} Change one of them.")


def check_ranges(reader: Reader, system: System, market: Market) -> None:
    """Once no unit's available MW is below its minimum, each has a precommitment that it can always honour."""
    fleet = market.fleet
    for position in np.flatnonzero(fleet.available.min(axis=0) < fleet.min_output):
        if fleet.units[position].commitment:
            continue
        unit, scenario = fleet.units[position], fleet.available[:, position].argmin()
        reader.fault(
            system.unit_places[unit.name],
            f"{quoted(unit.name)} has {fleet.available[scenario, position]:g} MW available in period {market.period}, "
            f"scenario {market.scenarios[scenario]}, below its min_output of {unit.min_output:g} MW. Lower min_output.",
        )


def warn(reader: Reader, system: System, markets: Sequence[Market], designs: Mapping[str, Design]) -> None:
    first = markets[0]
    fleet, warnings = first.fleet, reader.warnings
    most = np.max([market.fleet.available.max(axis=0) for market in markets], axis=0)
    for unit, peak in zip(fleet.units, most, strict=True):
        if peak > unit.capacity + 1e-9 * abs(unit.capacity):
            warnings.append(f"{unit.name} has up to {peak:g} MW available, above its capacity of {unit.capacity:g} MW.")
    two_stage = [design for design in designs.values() if design.two_stage]
    decides = fleet.precommits | fleet.investable | fleet.values("commitment", bool)
    if two_stage and not decides.any() and not first.conduct:
        warnings.append(
            "No unit precommits, since none has a deviation cost or limit, so the two-stage designs coincide. "
            "Set up_cost and down_cost, for instance under system.unit_defaults."
        )
    elif len(two_stage) > 1 and all(len(market.scenarios) == 1 for market in markets):
        warnings.append("There is one scenario, so the two-stage designs coincide. Add an `uncertainty:` section.")
    if dear := [row.name for row in system.units if row.capacity > 0 and row.cost > first.price_cap]:
        warnings.append(f"Load is shed before {some(dear)} can run: the cost is above the cap of {first.price_cap:g}.")
    if first.price_cap > first.voll:
        warnings.append(f"The price cap ({first.price_cap:g}) is above the value of lost load ({first.voll:g}).")
    zero = np.count_nonzero(np.concatenate([market.loads.demand for market in markets]), axis=0) == 0
    fixed = [row for row in system.loads if not row.elasticity]
    if unset := [r.name for r, idle in zip(fixed, zero, strict=True) if idle and "demand" not in r.model_fields_set]:
        warnings.append(f"No demand is given for {some(unset)}, so it is 0 MW.")
    warnings += _island_warnings(first)


def _island_warnings(market: Market) -> list[str]:
    network = market.network
    if len(network.references) == 1:
        return []
    linked = {network.island[bus] for link in network.links for bus in (link.source, link.target)}
    supplied, loaded = set(network.island[market.fleet.bus]), set(network.island[market.loads.bus])
    loaded |= set(network.island[market.fleet.bus[market.fleet.min_output < 0]])
    warnings = []
    for islands, lacking in ((loaded - supplied, "a unit, so load there is shed"), (supplied - loaded, "a load")):
        if buses := [network.buses[bus] for bus in np.flatnonzero(np.isin(network.island, list(islands - linked)))]:
            warnings.append(f"No line joins {'bus' if len(buses) == 1 else 'buses'} {some(buses)} to {lacking}.")
    return warnings


def warn_of_idle_levers(reader: Reader, policy: PolicySection, system: System, market: Market) -> None:
    fleet, renewable = market.fleet, market.fleet.values("renewable", bool).any()
    idle = {
        "carbon_price": (fleet.values("emission_rate").any(), "no unit has an emission_rate"),
        "renewable_subsidy": (renewable, "no unit is a renewable"),
        "renewable_scale": (renewable, "no unit is a renewable"),
        "precommitment_payment": (fleet.precommits.any(), "no unit precommits"),
        "deviation_cost_scale": (any(u.up_cost or u.down_cost for u in system.units), "no unit has a deviation cost"),
        "line_upgrades": (bool(policy.upgrades(system)), "those lines have no limit"),
        "forecast_error_scale": (len(market.scenarios) > 1, "there is one scenario"),
    }
    for lever, (acts, reason) in idle.items():
        if not acts and getattr(policy, lever) != PolicySection.model_fields[lever].default:
            reader.warnings.append(f"policy.{lever} has no effect, since {reason}.")
