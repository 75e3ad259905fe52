"""Seeded markets with linked periods, investment or conduct. The tests draw on them too."""

import math
from dataclasses import replace

import numpy as np

from benchmarks.random_markets import random_market, with_general_attitudes
from marketsim.designs.contracts import Contracts
from marketsim.market.arrays import Array
from marketsim.market.assets import Expansion, Storage
from marketsim.market.auctions import Auction
from marketsim.market.contracts import Contract, Holding
from marketsim.market.market import CONSUMERS, COURNOT, ISO, Loads, Market
from marketsim.market.network import Line, Network
from marketsim.market.risk import TailMixture
from marketsim.market.timeline import Period, Timeline
from marketsim.market.units import Fleet, Unit

# $/MWh, $/MW a year, and the share of capacity by which output can change in an hour
TECHNOLOGIES = {
    "nuclear": (10.0, 420e3, 0.1),
    "ccgt": (60.0, 95e3, 0.5),
    "peaker": (130.0, 55e3, 1.0),
    "wind": (0.0, 135e3, 1.0),
    "solar": (0.0, 60e3, 1.0),
}


def linked_market(seed: int, most_scenarios: int = 8, most_buses: int = 5, most_periods: int = 8) -> Market:
    """A one-period random market, stretched over time and given ramps, stores and reservoirs."""
    rng = np.random.default_rng([seed, 3])
    base = random_market(seed, most_scenarios, most_buses)
    timeline = _timeline(rng, int(rng.integers(2, most_periods + 1)))
    shape = len(base.scenarios), len(timeline), 1
    renewable = base.fleet.values("renewable", bool)
    fleet = base.fleet.map(lambda figures: np.repeat(figures[:, None], len(timeline), axis=1))
    weather = np.clip(fleet.available * np.exp(0.4 * _paths(rng, shape)), 0, fleet.capacity)
    units = [unit if unit.renewable or unit.min_output < 0 else _ramping(rng, unit) for unit in fleet.units]
    parts = [replace(fleet, units=tuple(units), available=np.where(renewable, weather, fleet.available))]
    inflow = [np.zeros(fleet.available.shape)]
    owners = [agent for agent in base.agents if agent not in (CONSUMERS, ISO)]
    for number in range(rng.integers(4)):
        store = _store(rng, f"store{number}", str(rng.choice(owners)), int(rng.integers(len(base.network.buses))))
        parts.append(_fleet(store, np.full(shape, store.capacity), rng.choice([0.0, 2.0])))
        inflow.append(store.capacity * rng.uniform(0.1, 0.8, shape) * (store.min_output == 0))
    daily = 1 + 0.25 * np.sin(rng.uniform(0, 6) + np.arange(len(timeline)))[:, None] + 0.05 * _paths(rng, shape)
    market = replace(
        base.horizon,
        fleet=replace(Fleet.join(parts), inflow=np.concatenate(inflow, axis=-1)),
        loads=replace(base.loads, demand=base.loads.demand[:, None] * daily),
        timeline=timeline,
    )
    return with_general_attitudes(market, seed) if seed % 5 == 4 else market


def green_field(seed: int, scenarios: int, days: int, hours: int = 1) -> Market:
    """Five technologies and a battery to build on one bus, with an owner each. The days stand for a year."""
    rng = np.random.default_rng([seed, 4])
    clock = np.tile(np.arange(0, 24, hours) + hours / 2, days)
    day = np.arange(len(clock)) * hours // 24
    blocks = day if days < 365 else 0 * day
    periods = tuple(Period(str(t + 1), hours, 365 / days, str(block)) for t, block in enumerate(blocks))
    shape = scenarios, len(periods), 1
    winter = np.cos(2 * np.pi * day / days)[:, None]
    year = rng.normal(size=(4, scenarios, 1, 1))
    sun = np.maximum(np.sin((clock - 6) * np.pi / 12), 0)[:, None] * (0.75 - 0.2 * winter)
    shares = {
        "wind": 1 / (1 + np.exp(0.6 - 0.3 * winter - 0.3 * year[0] - 1.2 * _paths(rng, shape))),
        "solar": np.clip(sun * (1 + 0.05 * year[1] + 0.2 * _paths(rng, shape)), 0, 1),
    }
    parts = []
    for name, (cost, annuity, _) in TECHNOLOGIES.items():
        expansion = Expansion(0.0, annuity * rng.uniform(0.8, 1.2), 0.0)
        unit = Unit(name, name, renewable=name in shares, expansion=expansion)
        parts.append(_fleet(unit, np.zeros(shape), cost * np.exp(0.3 * year[2]) if cost > 10 else cost))
    battery = Storage(0.0, 4.0, 1.0, 0.93, 0.93)
    expansion = Expansion(0.0, 75e3 * rng.uniform(0.8, 1.2), 0.0)
    parts.append(_fleet(Unit("battery", "battery", storage=battery, expansion=expansion), np.zeros(shape), 0.0))
    fleet = Fleet.join(parts)
    availability = np.concatenate([shares.get(name, np.ones(shape)) for name in fleet.names], axis=-1)
    profile = 1 + 0.2 * np.sin((clock - 11) * np.pi / 12)[:, None] + 0.1 * winter
    probability = np.full(scenarios, 1 / scenarios)
    return Market(
        network=Network(),
        fleet=replace(fleet, availability=availability),
        loads=Loads(("demand",), np.zeros(1, int), 5000 * profile * (1 + 0.06 * year[3] + 0.04 * _paths(rng, shape))),
        scenarios=tuple(str(number + 1) for number in range(scenarios)),
        probability=probability,
        attitudes=dict.fromkeys([*fleet.names, CONSUMERS, ISO], TailMixture(probability, ((0.5, 0.25),))),
        voll=5000.0,
        price_cap=5000.0,
        price_floor=0.0,
        timeline=Timeline(periods, linked=True),
    )


def day_ahead(seed: int, scenarios: int, grid: str = "case73_ieee_rts", hours: int = 24) -> Market:
    """A public grid with eight wind farms, three batteries and five firms. Two in three thermal units ramp slowly."""
    from benchmarks.grid_markets import grid_market

    rng = np.random.default_rng([seed, 7])
    base = grid_market(grid, scenarios)
    fleet = base.fleet.map(lambda figures: np.repeat(figures[:, None], hours, axis=1))
    windy = fleet.cost[0, 0] == 0
    weather = 0.8 * _paths(rng, (scenarios, hours, 1)) + 0.5 * _paths(rng, fleet.available.shape)
    available = np.where(windy, fleet.capacity / (1 + np.exp(0.4 - weather)), fleet.available)
    units = []
    for unit, free in zip(fleet.units, windy, strict=True):
        limit = math.inf if free else unit.capacity * float(rng.choice([0.15, 0.4, math.inf]))
        units.append(replace(unit, owner=f"firm{rng.integers(5)}", ramp_up=limit, ramp_down=limit))
    parts = [replace(fleet, units=tuple(units), available=available)]
    power = float(base.demand.sum(axis=1).mean()) / 50
    for number, bus in enumerate(rng.choice(len(base.network.buses), 3, replace=False).tolist()):
        storage = Storage(4 * power, 4.0, 1.0, 0.92, 0.92)
        battery = Unit(f"battery{number}", f"firm{number}", bus, -power, capacity=power, storage=storage)
        parts.append(_fleet(battery, np.full((scenarios, hours, 1), power), 0.0))
    profile = 0.8 + 0.2 * np.sin((np.arange(hours) - 11) * np.pi / 12)
    agents = [*dict.fromkeys(unit.owner for part in parts for unit in part.units), CONSUMERS, ISO]
    tails = [((rng.uniform(0.2, 0.8), float(rng.choice([0.1, 0.25, 0.5]))),) for _ in agents]
    return replace(
        base.horizon,
        fleet=Fleet.join(parts),
        loads=replace(base.loads, demand=base.loads.demand[:, None] * profile[:, None]),
        attitudes={agent: TailMixture(base.probability, own) for agent, own in zip(agents, tails, strict=True)},
        timeline=Timeline(tuple(Period(str(hour + 1)) for hour in range(hours)), linked=True),
    )


def investment_market(seed: int) -> Market:
    """A small green field, with some of: portfolios, plants to retire, ramps, precommitment, a line and auctions."""
    rng = np.random.default_rng([seed, 5])
    market = green_field(seed, int(rng.integers(2, 11)), int(rng.integers(1, 4)), int(rng.choice([3, 4, 6])))
    networked = rng.random() < 0.25
    portfolios = rng.random() < 0.4
    units = []
    for unit in market.fleet.units:
        owner = f"firm{rng.integers(3)}" if portfolios else unit.owner
        units.append(_varied(rng, replace(unit, owner=owner, bus=int(networked and rng.random() < 0.5))))
    fleet = replace(market.fleet, units=tuple(units))
    agents = dict.fromkeys([*(unit.owner for unit in units), CONSUMERS, ISO])
    tails = [((rng.uniform(0.1, 0.9), float(rng.choice([0.1, 0.25, 0.5]))),) for _ in agents]
    market = replace(
        market,
        network=Network(("main", "far"), (Line("tie", 0, 1, 1.0, -2500.0, 2500.0),)) if networked else Network(),
        fleet=replace(fleet, available=fleet.available_share * fleet.capacity),
        attitudes={agent: TailMixture(market.probability, own) for agent, own in zip(agents, tails, strict=True)},
        price_cap=float(rng.choice([500, 5000])),
        auctions=(_auction(rng, fleet),) if rng.random() < 0.5 else (),
    )
    return with_general_attitudes(market, seed) if seed % 5 == 4 else market


def strategic_market(seed: int) -> Market:
    """A market of one period, linked periods or investment, with elastic demand, conduct and perhaps forward sales."""
    rng = np.random.default_rng([seed, 6])
    market = [random_market(seed, 20, 6).horizon, linked_market(seed), investment_market(seed)][max(seed % 4 - 1, 0)]
    fleet = market.fleet
    shape = *fleet.available.shape[:2], 1
    size = float(market.demand.sum(axis=-1).mean())
    load = _fleet(Unit("elastic", CONSUMERS, 0, -0.6 * size), np.zeros(shape), rng.uniform(150, 300), 200 / size)
    extras = [None if each is None else np.dstack([each, np.zeros(shape)]) for each in fleet.figures[3:]]
    fleet = replace(Fleet.join([fleet, load]), availability=extras[0], inflow=extras[1])
    owners = [agent for agent in market.agents if agent not in (CONSUMERS, ISO)]
    strategic = [owner for owner in owners if owner == owners[0] or rng.random() < 0.6]
    conduct = {owner: COURNOT if rng.random() < 0.5 else rng.uniform(10, 200) / size for owner in strategic}
    sold = np.isin(market.agents, strategic) * rng.uniform(0, 0.3 * size / len(strategic))
    bought = sold.sum() * (np.array(market.agents) == CONSUMERS)
    mandates = (Holding(Contract("forward", "forward", 0, 0.0), bought - sold),) if rng.random() < 0.4 else ()
    auctions = tuple(replace(auction, credit=np.r_[auction.credit, 0]) for auction in market.auctions)
    return replace(market, fleet=fleet, conduct=conduct, mandates=mandates, auctions=auctions)


def with_contracts(market: Market) -> Contracts:
    """A forward and a call at the first bus, up to the peak demand."""
    terms = {"bus": market.network.buses[0], "limit": market.size / 2}
    listed = ({"name": "base", **terms}, {"name": "cap", "kind": "call", "strike": 300, **terms})
    return Contracts.model_validate({"contracts": listed})


def _paths(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Standard normal, with each period correlated with the one before."""
    paths = rng.normal(size=shape)
    for period in range(1, shape[1]):
        paths[:, period] = 0.8 * paths[:, period - 1] + 0.6 * paths[:, period]
    return paths


def _fleet(unit: Unit, available: Array, cost: Array | float, quadratic_cost: float = 0.0) -> Fleet:
    return Fleet((unit,), available, cost + 0 * available, quadratic_cost + 0 * available)


def _timeline(rng: np.random.Generator, count: int) -> Timeline:
    hours = rng.choice([0.5, 1, 4], count) if rng.random() < 0.3 else np.ones(count)
    second = np.arange(count) >= (rng.integers(1, count) if rng.random() < 0.3 else count)
    weight = np.where(second, rng.uniform(0.2, 20), 1)
    return Timeline(tuple(Period(str(t + 1), hours[t], weight[t], str(second[t])) for t in range(count)), linked=True)


def _ramping(rng: np.random.Generator, unit: Unit) -> Unit:
    if rng.random() < 0.4:
        return unit
    up = unit.capacity * rng.uniform(0.05, 0.5)
    initial = rng.uniform(unit.min_output, unit.capacity) if rng.random() < 0.3 else None
    return replace(unit, ramp_up=up, ramp_down=float(rng.choice([up, up / 2, math.inf])), initial_output=initial)


def _store(rng: np.random.Generator, name: str, owner: str, bus: int) -> Unit:
    capacity = float(rng.integers(10, 120))
    duration = float(rng.choice([1, 4, 50]))
    share = float(rng.choice([0, 0.5, 1, 1]))
    efficiency = float(rng.choice([1, 0.92, 0.7]))
    initial = float(rng.choice([0, 0.5, 1])) if rng.random() < 0.5 else None
    loss = 0.01 if not initial and rng.random() < 0.3 else 0.0
    storage = Storage(capacity * duration, duration, share, efficiency, efficiency, loss, initial, initial or 0.0)
    return Unit(name, owner, bus, -share * capacity, capacity=capacity, storage=storage)


def _varied(rng: np.random.Generator, unit: Unit) -> Unit:
    assert unit.expansion
    expansion = replace(unit.expansion, most=float(rng.choice([math.inf, math.inf, 3000])))
    if unit.storage:
        if rng.random() < 0.5:
            longest = float(rng.choice([8, math.inf]))
            expansion = replace(expansion, capital_cost=30e3, energy_cost=11e3, min_duration=1, max_duration=longest)
        storage = replace(unit.storage, initial=0.5, final=0.5) if rng.random() < 0.4 else unit.storage
        return replace(unit, expansion=expansion, storage=storage)
    if rng.random() < 0.25:
        unit = replace(unit, capacity=1500.0)
        expansion = replace(expansion, existing=1500.0, least=float(rng.choice([0, 1500])))
    rate = TECHNOLOGIES[unit.name][2] / 4
    if not unit.renewable and rng.random() < 0.25:
        limit = rate * unit.capacity
        unit = replace(unit, ramp_up=limit, ramp_down=limit, ramp_up_growth=rate, ramp_down_growth=rate)
    if unit.name == "ccgt" and rng.random() < 0.2:
        unit = replace(unit, up_cost=15.0, down_cost=8.0)
    return replace(unit, expansion=expansion)


def _auction(rng: np.random.Generator, fleet: Fleet) -> Auction:
    kind = str(rng.choice(["capacity", "call", "forward", "ppa"]))
    renewable = fleet.values("renewable", bool)
    credit = 1.0 * renewable if kind == "ppa" else np.where(renewable, 0.1, 0.9)
    target = rng.uniform(2000, 5500) if kind in ("ppa", "forward") else rng.uniform(5000, 8500)
    price = {"capacity": 60e3, "call": 90e3, "forward": 600e3, "ppa": 10e3}[kind]
    sloped = ((0.8 * target, 2 * price), (target, price), (1.1 * target, 0.0))
    demand = sloped if rng.random() < 0.4 else ((target, 0.0),)
    return Auction("auction", kind, credit, demand, {"call": 200.0, "ppa": 50.0}.get(kind, 0.0))
