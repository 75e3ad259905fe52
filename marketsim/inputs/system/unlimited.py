"""Imported units of unlimited size. The solvers need a finite range, so each gets one that no dispatch can fill.

Until then such a unit has the largest size that a study may give. Its markets show how much it could ever trade.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from marketsim.inputs.errors import quoted, some
from marketsim.inputs.grids.grid import first_buses
from marketsim.inputs.limits import MAGNITUDE
from marketsim.inputs.schema.rows import UnitRow
from marketsim.inputs.system.reading import System, within_ranges
from marketsim.inputs.text.reader import Reader
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.network import Line, Link, Network

_MARGIN = 100  # for days that a simulation draws, and for a stored study that is changed
_STILL_UNLIMITED = MAGNITUDE / 1e6  # after a policy or a share has scaled it
_REMEDY = "Give it a `capacity` or `min_output` under `system: units:`."


def with_finite_ranges(reader: Reader, system: System, markets: Sequence[Market]) -> System:
    """`markets` are those of the system as it was read."""
    paths = _Paths(markets[0].network)
    reaches = np.array([_reach(system, market, paths) for market in markets])
    most, least = (_round_up(_MARGIN * reach) for reach in reaches.max(axis=0))
    units = tuple(_within(unit, -least, most) if unit.name in system.unlimited else unit for unit in system.units)
    ranges = [
        f"{unit.name} ({unit.min_output:,.0f} to {unit.capacity:,.0f} MW)"
        for unit in units
        if unit.name in system.unlimited
    ]
    reader.assumptions.append(f"Units of unlimited size were given a range that no dispatch can fill: {some(ranges)}.")
    return replace(system, units=units, profiles=within_ranges(system.profiles, units))


def _round_up(mw: float) -> float:
    return min(10.0 ** math.ceil(math.log10(max(mw, _MARGIN))), MAGNITUDE)


def _within(unit: UnitRow, least: float, most: float) -> UnitRow:
    ends = {"min_output": least} if unit.min_output <= -MAGNITUDE else {}
    return unit.model_copy(update=ends | ({"capacity": most} if unit.capacity >= MAGNITUDE else {}))


class _Paths:
    """What a network does to power on its way. A region is a set of buses that branches without a limit join."""

    def __init__(self, network: Network) -> None:
        branches: list[Line | Link] = [*network.lines, *network.links]
        free = [(branch.source, branch.target) for branch in branches if math.isinf(_size(branch))]
        self.region = first_buses(range(len(network.buses)), free)
        crossing = [branch for branch in branches if self.region[branch.source] != self.region[branch.target]]
        self.between_regions = sum(map(_size, crossing))
        limited = [link for link in network.links if math.isfinite(_size(link))]
        self.lost_or_gained = sum(_size(link) * abs(1 - link.efficiency) for link in limited)
        factors = [abs(link.efficiency) for link in network.links if math.isinf(_size(link)) and link.efficiency]
        self.gain = math.prod(max(factor, 1) for factor in factors)
        self.loss = math.prod(max(1 / factor, 1) for factor in factors)


def _size(branch: Line | Link) -> float:
    return max(abs(branch.min_flow), abs(branch.max_flow))


def _reach(system: System, market: Market, paths: _Paths) -> tuple[float, float]:
    """The most MW that an unlimited unit could give, and the most that one could take."""
    fleet = market.fleet
    unlimited = np.isin(fleet.names, list(system.unlimited))
    available = fleet.available.max(axis=0)
    sources = unlimited & (available > _STILL_UNLIMITED)
    sinks = unlimited & (fleet.min_output < -_STILL_UNLIMITED)
    for position in np.flatnonzero(sources).tolist():
        _refuse_shares(system, market, position)
    shared = np.abs(market.loads.demand).sum(axis=1).max() + paths.lost_or_gained
    shared += _trade(system, market, paths, np.flatnonzero(sources), np.flatnonzero(sinks))
    given = shared + np.abs(fleet.min_output[~sinks]).sum()
    taken = shared + np.abs(available[~sources]).sum()
    stated = available[unlimited & ~sources].max(initial=0) / _MARGIN
    return max(given * paths.loss, stated), taken * paths.gain


def _refuse_shares(system: System, market: Market, position: int) -> None:
    unit = market.fleet.units[position]
    available = market.fleet.available[:, position]
    if ((available > _STILL_UNLIMITED) & ~np.isclose(available, unit.capacity)).any():
        message = f"{quoted(unit.name)} has an unlimited size, so its available MW cannot be a share of it."
        raise system.unit_places[unit.name].error(f"{message} {_REMEDY}")


def _trade(system: System, market: Market, paths: _Paths, sources: Array, sinks: Array) -> float:
    """The MW that unlimited units could trade with one another, and at the price floor and cap."""
    fleet = market.fleet
    cost = fleet.cost
    slope = 2 * fleet.quadratic_cost
    # Who trades, with whom, what the first MW gains, and how much less each further MW does.
    trades = [(seller, "the price floor", market.price_floor - cost[:, seller], slope[:, seller]) for seller in sources]
    trades += [(buyer, "the price cap", cost[:, buyer] - market.price_cap, slope[:, buyer]) for buyer in sinks]
    total = 0.0
    for seller, buyer in ((seller, buyer) for seller in sources for buyer in sinks if seller != buyer):
        if paths.region[fleet.bus[seller]] != paths.region[fleet.bus[buyer]]:
            total = paths.between_regions
        else:
            gain = np.maximum(cost[:, buyer], cost[:, buyer] * paths.gain) - cost[:, seller]
            trades.append((seller, quoted(fleet.names[buyer]), gain, slope[:, seller] + slope[:, buyer]))
    for position, partner, gain, decline in trades:
        gainful = gain > 0
        if not decline[gainful].all():
            name = fleet.names[position]
            message = f"{quoted(name)} has an unlimited size, and could gain without end by trading against {partner}."
            raise system.unit_places[name].error(f"{message} {_REMEDY}")
        total += (gain[gainful] / decline[gainful]).max(initial=0)
    return total
