"""Seeded markets for the operator's designs, which shed nothing unless a line is lost. The tests draw on them too."""

from dataclasses import replace

import numpy as np

from benchmarks.random_markets import random_market
from marketsim.inputs.study import load_study
from marketsim.market.market import Market
from marketsim.market.network import Line, Network


def operator_market(seed: int, most_scenarios: int = 40, most_buses: int = 8) -> Market:
    """A random market with reserve offers, less wind, and a load and line limits that can usually be met."""
    market = random_market(seed, most_scenarios, most_buses)
    rng = np.random.default_rng([seed, 3])
    fleet = market.fleet
    network = market.network
    priced = rng.random() < 0.8
    units = tuple(
        replace(
            unit,
            reserve_up_cost=priced * rng.uniform(0, 4),
            reserve_down_cost=priced * rng.uniform(0, 2),
            reserve_limit=rng.choice([0.1 * unit.capacity, 0.4 * unit.capacity, np.inf]),
            fixed_cost=rng.choice([0.0, 50.0]),
        )
        for unit in fleet.units
    )
    available = fleet.available * np.where(fleet.values("renewable", bool), 0.3, 1)
    market = replace(market, fleet=replace(fleet, units=units, available=available))

    capacity = market.by_bus(market.probability[None] @ available, fleet.bus)[0]
    island = network.island
    demand = market.probability @ market.demand
    scale = 0.65 * np.bincount(island, capacity) / np.maximum(np.bincount(island, demand), 1e-9)
    market = replace(market, loads=replace(market.loads, demand=market.loads.demand * scale[island[market.loads.bus]]))

    lines = list(network.lines)
    for bus in range(len(island) - 2):  # a ring, so that most outages leave the network whole
        if island[bus] == island[bus + 2] and rng.random() < 0.7:
            lines.append(Line(f"ring{bus}", bus, bus + 2, 1 / rng.uniform(0.05, 0.3), -1, 1))
    meshed = Network(network.buses, tuple(lines), network.links)
    flows = np.abs(meshed.flows(0.65 * capacity[None] - market.probability[None] @ market.demand)[0])
    limits = flows[:, None] * rng.uniform(1, 1.8, (len(lines), 2)) + 0.07 * capacity.sum()
    lines = [
        replace(line, min_flow=-low, max_flow=high) if np.isfinite(line.max_flow) else line
        for line, (low, high) in zip(lines, limits.tolist(), strict=True)
    ]
    return replace(market, network=Network(network.buses, tuple(lines), network.links))


def pglib_market(case: str) -> Market:
    """A PGLib-OPF case as it is published."""
    return load_study({"system": {"matpower": f"pglib:{case}"}}).markets[0]


def with_reserve_offers(market: Market) -> Market:
    """Up reserve at 15% of each unit's marginal cost at mid-range and down reserve at 7.5%, on 30% of its range."""
    fleet = market.fleet
    most = fleet.available.max(axis=0)
    costs = np.abs(fleet.marginal_cost((most + fleet.min_output)[None] / 2)[0])
    units = tuple(
        replace(unit, reserve_up_cost=0.15 * cost, reserve_down_cost=0.075 * cost, reserve_limit=0.3 * span)
        for unit, cost, span in zip(fleet.units, costs.tolist(), (most - fleet.min_output).tolist(), strict=True)
    )
    return replace(market, fleet=replace(fleet, units=units))


def windy_market(case: str, samples: int, farms: int = 8, share: float = 0.15) -> Market:
    """A PGLib-OPF case with correlated wind farms at its largest loads, whose forecast is `share` of the load."""
    market = pglib_market(case)
    demand = market.demand[0]
    capacity = 2.5 * share * demand.sum() / farms
    buses = [market.network.buses[bus] for bus in np.argsort(-demand, kind="stable")[:farms]]
    units = [{"name": f"wind{bus}", "bus": bus, "capacity": capacity} for bus in buses]
    shapes = {unit["name"]: {"kind": "beta", "mean": 0.4 * capacity, "std": 0.15 * capacity} for unit in units}
    uncertainty = {"count": samples, "correlation": 0.4, "distributions": shapes}
    return load_study({"system": {"matpower": f"pglib:{case}", "units": units}, "uncertainty": uncertainty}).markets[0]


def with_linear_costs(market: Market) -> Market:
    """Quadratic terms are dropped, as in the papers."""
    return replace(market, fleet=replace(market.fleet, quadratic_cost=0 * market.fleet.quadratic_cost))
