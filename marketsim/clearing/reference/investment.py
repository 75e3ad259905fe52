"""What is built, and what auctions buy of it."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from marketsim.clearing.reference.figures import finite
from marketsim.market.assets import Expansion
from marketsim.market.auctions import Auction
from marketsim.market.market import Market


def _expansions(model: pyo.ConcreteModel, market: Market) -> dict[int, Expansion]:
    return {i: plan for i in model.investable if (plan := market.fleet.units[i].expansion)}


def add_capacity(model: pyo.ConcreteModel, market: Market) -> None:
    plans = _expansions(model, market)
    model.sized_apart = pyo.Set(initialize=[i for i, plan in plans.items() if plan.energy_cost is not None])
    model.capacity = pyo.Var(model.investable, bounds=lambda _, i: finite(plans[i].least, plans[i].most))
    model.energy = pyo.Var(model.sized_apart, bounds=lambda _, i: (plans[i].least_energy, None))

    @model.Constraint(model.sized_apart)
    def min_duration(m: pyo.ConcreteModel, i: int) -> Any:
        return m.energy[i] >= plans[i].min_duration * m.capacity[i]

    @model.Constraint([i for i in model.sized_apart if plans[i].max_duration < math.inf])
    def max_duration(m: pyo.ConcreteModel, i: int) -> Any:
        return m.energy[i] <= plans[i].max_duration * m.capacity[i]


def capacity_of(model: pyo.ConcreteModel, market: Market, i: int) -> Any:
    return model.capacity[i] if i in model.investable else market.fleet.units[i].capacity


def energy_of(model: pyo.ConcreteModel, market: Market, i: int) -> Any:
    unit = market.fleet.units[i]
    if i in model.sized_apart:
        return model.energy[i]
    if not unit.storage:
        return 0.0
    return unit.storage.energy + unit.storage.duration * (capacity_of(model, market, i) - unit.capacity)


def capital_cost(model: pyo.ConcreteModel, market: Market) -> Any:
    plans = _expansions(model, market)
    power = sum(plan.capital_cost * (model.capacity[i] - plan.existing) for i, plan in plans.items())
    return power + sum(plans[i].energy_cost * (mwh - plans[i].existing_energy) for i, mwh in model.energy.items())


def add_auctions(model: pyo.ConcreteModel, market: Market, auctions: Sequence[Auction]) -> None:
    """Σ credit × capacity ≥ the least that consumers buy, plus what they buy along each segment of their demand."""
    widths = [np.diff([mw for mw, _ in auction.demand]) for auction in auctions]
    model.auctions = pyo.Set(initialize=range(len(auctions)))
    model.segments = pyo.Set(initialize=[(a, k) for a in model.auctions for k in range(len(widths[a]))], dimen=2)
    model.bought = pyo.Var(model.segments, bounds=lambda _, a, k: finite(0, widths[a][k]))
    model.unsold = pyo.Var(model.auctions, bounds=(0, None))

    @model.Constraint(model.auctions)
    def target(m: pyo.ConcreteModel, a: int) -> Any:
        offered = sum(credit * capacity_of(m, market, i) for i, credit in enumerate(auctions[a].credit.tolist()))
        further = sum(m.bought[a, k] for k in range(len(widths[a])))
        return offered - m.unsold[a] - further - auctions[a].least == 0


def consumer_value(model: pyo.ConcreteModel, market: Market) -> Any:
    """The area under the sloped part of each auction's demand."""
    value = 0
    for a in model.auctions:
        for k, ((start, high), (end, low)) in enumerate(pairwise(market.auctions[a].demand)):
            value += high * model.bought[a, k]
            if high > low and end > start:
                value -= model.squares.of(model.bought[a, k], (high - low) / (end - start) / 2, 0, end - start)
    return value
