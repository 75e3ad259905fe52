"""Seeded markets that vary in every way known to trouble a solver. The tests draw on them too."""

import math
from dataclasses import replace

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import CONSUMERS, ISO, Loads, Market, Snapshot
from marketsim.market.network import Line, Link, Network
from marketsim.market.risk import Polyhedral, RiskMeasure, Semideviation, TailMixture
from marketsim.market.units import Fleet, Unit

FEATURES = (
    "portfolios",
    "identical units",
    "renewables that deviate",
    "quadratic costs",
    "piecewise costs",
    "inflexible units",
    "deviation limits",
    "responsive loads",
    "scarcity",
    "negative prices",
    "islands",
    "links and phase shifts",
    "zero probabilities",
    "extreme weights",
    "price cap",
)


def features(seed: int) -> set[str]:
    """Each feature is in about a third of the markets, and portfolios in two thirds."""
    draws = np.random.default_rng([seed, 1]).random(len(FEATURES))
    return {name for name, draw in zip(FEATURES, draws, strict=True) if draw < (0.67 if name == "portfolios" else 0.33)}


def random_market(seed: int, most_scenarios: int = 200, most_buses: int = 24) -> Market:
    rng, has = np.random.default_rng([seed, 0]), features(seed)
    count = 1 if seed % 25 == 0 else round(math.exp(rng.uniform(math.log(2), math.log(most_scenarios))))
    buses = 1 if rng.random() < 0.2 else int(rng.integers(2, most_buses + 1))
    fleet = _fleet(rng, has, buses, count)
    firm = sum(unit.capacity for unit in fleet.units if not unit.renewable)
    total = firm * (rng.uniform(1.0, 1.4) if "scarcity" in has else rng.uniform(0.4, 0.9))
    probability = _probabilities(rng, has, count)
    agents = dict.fromkeys([*(unit.owner for unit in fleet.units if unit.owner != CONSUMERS), CONSUMERS, ISO])
    common = _attitude(rng, has, probability) if rng.random() < 0.4 else None
    voll = float(rng.choice([300, 1000, 10000]))
    return Snapshot(
        network=_network(rng, has, buses, total),
        fleet=fleet,
        loads=_loads(rng, buses, count, total),
        scenarios=tuple(str(number + 1) for number in range(count)),
        probability=probability,
        attitudes={agent: common or _attitude(rng, has, probability) for agent in agents},
        voll=voll,
        price_cap=voll / 3 if "price cap" in has else voll,
        price_floor=-voll if "negative prices" in has or rng.random() < 0.5 else 0.0,
    )


def rescaled(market: Market, factor: float) -> Market:
    """The same market with every MW multiplied by `factor`: 1,000 states it in kW."""

    def scaled(item, *fields: str):  # type: ignore[no-untyped-def]
        return replace(item, **{field: getattr(item, field) * factor for field in fields})

    network, fleet = market.network, market.fleet
    units = tuple(
        replace(
            scaled(unit, "min_output", "max_up", "max_down", "capacity"),
            cost_steps=tuple((start * factor, rise) for start, rise in unit.cost_steps),
        )
        for unit in fleet.units
    )
    lines = tuple(scaled(line, "min_flow", "max_flow", "shift_flow") for line in network.lines)
    return replace(
        market,
        network=Network(network.buses, lines, tuple(scaled(link, "min_flow", "max_flow") for link in network.links)),
        fleet=Fleet(units, fleet.available * factor, fleet.cost, fleet.quadratic_cost / factor),
        loads=scaled(market.loads, "demand"),
    )


def with_general_attitudes(market: Market, seed: int) -> Market:
    """Give the agents a mix of every kind of risk measure, with sets that intersect."""
    rng, probability = np.random.default_rng([seed, 2]), market.probability

    def tilted() -> Array:
        weights = probability * rng.uniform(0.7, 1.3, len(probability))
        return weights / weights.sum()

    def attitude() -> RiskMeasure:
        return [
            TailMixture(probability, ((0.3, rng.uniform(0.05, 0.3)), (rng.uniform(0.1, 0.7), 0.5))),
            TailMixture(probability, ((1.0, 0.0),)),
            TailMixture(tilted(), ((0.8, 0.25),)),
            Polyhedral(np.array([probability, *(tilted() for _ in range(4))])),
            Semideviation(probability, rng.uniform(0.2, 1)),
        ][rng.integers(5)]

    return replace(market, attitudes={agent: attitude() for agent in market.agents})


def _attitude(rng: np.random.Generator, has: set[str], probability: Array) -> RiskMeasure:
    weight = rng.choice([0.0, 1.0, 1.0]) if "extreme weights" in has else rng.uniform(0.1, 0.9)
    return TailMixture(probability, ((float(weight), float(rng.choice([0.05, 0.1, 0.25, 0.5]))),))


def _probabilities(rng: np.random.Generator, has: set[str], count: int) -> Array:
    weights = np.ones(count) if rng.random() < 0.5 else rng.uniform(0.1, 1, count)
    if "zero probabilities" in has:
        weights[1:] *= rng.random(count - 1) > 0.25
    return weights / weights.sum()


def _loads(rng: np.random.Generator, buses: int, count: int, total: float) -> Loads:
    bus = rng.choice(buses, size=max(1, 2 * buses // 3), replace=False)
    demand = total * rng.dirichlet(np.full(len(bus), 3.0)) * rng.normal(1, rng.choice([0, 0.05]), (count, len(bus)))
    return Loads(tuple(f"load{index}" for index in range(len(bus))), bus, demand)


def _network(rng: np.random.Generator, has: set[str], buses: int, total: float) -> Network:
    split = buses // 2 if "islands" in has else 0
    ends = [(int(rng.integers(split if bus > split else 0, bus)), bus) for bus in range(1, buses) if bus != split]
    pairs = rng.integers(buses, size=(buses // 2, 2)).tolist()
    ends += [(one, other) for one, other in pairs if one != other and (one < split) == (other < split)]
    limits = np.where(rng.random(len(ends)) < 0.15, math.inf, total * rng.uniform(0.08, 0.6, len(ends)))
    lines = [
        Line(f"line{index}", source, target, 1 / rng.uniform(0.02, 0.3), -limit, limit)
        for index, ((source, target), limit) in enumerate(zip(ends, limits.tolist(), strict=True))
    ]
    links = []
    if "links and phase shifts" in has and buses > 1:
        links = [Link("link", 0, buses - 1, 0.0, 0.2 * total, 0.97, 0.5)]
        lines[-1:] = [replace(line, shift_flow=0.03 * total) for line in lines[-1:]]
    return Network(tuple(f"bus{bus}" for bus in range(buses)), tuple(lines), tuple(links))


def _fleet(rng: np.random.Generator, has: set[str], buses: int, count: int) -> Fleet:
    parts = [_thermal(rng, has, buses, count, f"unit{index}") for index in range(rng.integers(2, 6 + buses))]
    weather = rng.normal(size=(count, 1))
    parts += [_renewable(rng, has, buses, weather, f"wind{index}") for index in range(rng.integers(1, 3 + buses // 4))]
    if "portfolios" in has:
        owners = [f"firm{number}" for number in rng.integers(rng.integers(1, 5), size=len(parts))]
        parts = [_changed(part, owner=owner) for part, owner in zip(parts, owners, strict=True)]
    if "identical units" in has:
        for index, part in enumerate(parts[:2]):
            owner = part.units[0].owner if "portfolios" in has else f"twin{index}"
            parts.append(_changed(part, name=f"twin{index}", owner=owner))
    if "responsive loads" in has:
        unit = Unit("smelter", CONSUMERS, int(rng.integers(buses)), -60.0, up_cost=rng.choice([0.0, 8.0]))
        parts.append(_part(unit, np.zeros(count), rng.uniform(40, 120), 0.2 * ("quadratic costs" in has)))
    return Fleet.join(parts)


def _changed(part: Fleet, **changes: str) -> Fleet:
    return replace(part, units=(replace(part.units[0], **changes),))  # type: ignore[arg-type]


def _part(unit: Unit, available: Array, cost: Array | float, quadratic_cost: float) -> Fleet:
    ones = np.ones((len(available), 1))
    return Fleet((unit,), available[:, None], np.reshape(cost, (-1, 1)) * ones, quadratic_cost * ones)


def _thermal(rng: np.random.Generator, has: set[str], buses: int, count: int, name: str) -> Fleet:
    capacity, cost = float(rng.integers(20, 300)), rng.uniform(10, 90)
    unit = Unit(name, name, int(rng.integers(buses)), 0.0, rng.uniform(1, 30), rng.uniform(1, 20), capacity=capacity)
    if "inflexible units" in has and rng.random() < 0.35:
        unit = replace(unit, up_cost=0.0, down_cost=0.0, max_up=0.0, max_down=0.0)
    elif "deviation limits" in has and rng.random() < 0.5:
        unit = replace(unit, max_up=capacity * rng.uniform(0, 0.5), max_down=capacity * rng.uniform(0, 0.5))
    elif rng.random() < 0.1:
        unit = replace(unit, up_cost=0.0, down_cost=0.0)
    if "negative prices" in has and rng.random() < 0.4:
        unit = replace(unit, min_output=capacity * rng.uniform(0.2, 0.6))
    if "piecewise costs" in has and rng.random() < 0.6:
        unit = replace(unit, cost_steps=((0.4 * capacity, rng.uniform(1, 10)), (0.8 * capacity, rng.uniform(1, 20))))
    curvature = rng.uniform(0.05, 0.5) * cost / capacity if "quadratic costs" in has and rng.random() < 0.7 else 0.0
    fuel = rng.normal(1, 0.1, count) if rng.random() < 0.1 else 1.0
    return _part(unit, np.full(count, capacity), cost * fuel, curvature)


def _renewable(rng: np.random.Generator, has: set[str], buses: int, weather: Array, name: str) -> Fleet:
    capacity = float(rng.integers(50, 400))
    unit = Unit(name, name, int(rng.integers(buses)), renewable=True, capacity=capacity)
    if "renewables that deviate" in has:
        unit = replace(unit, up_cost=rng.uniform(0, 5), down_cost=rng.uniform(1, 10))
    share = np.clip(0.45 + 0.22 * weather[:, 0] + 0.15 * rng.normal(size=len(weather)), 0, 1)
    return _part(unit, capacity * share, -rng.uniform(5, 25) if "negative prices" in has else 0.0, 0.0)
