"""Real time's variables: what each injects, costs and is worth to whom.

A column is in at most two constraints. Each node (the buses, then one for each link) has a balance, with the price λ.
Each unit that has a precommitment to choose has a deviation row, x − X + U − V = 0, with the value s.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from marketsim.market.arrays import Array, sum_by
from marketsim.market.market import ISO, Market
from marketsim.market.units import Fleet

OUTPUT, DEVIATION, SHED, DUMP, LINK = range(5)


@dataclass(frozen=True, eq=False)
class Columns:
    """`least`, `most`, `cost` and `curvature` (twice the quadratic cost) are (columns, scenarios)."""

    kind: Array
    owner: Array
    unit: Array  # its unit in the fleet, or −1
    node: Array
    supply: Array  # MW injected at the node for each MW of the column
    local: Array  # its coefficient in its unit's deviation row
    least: Array
    most: Array
    cost: Array
    curvature: Array
    choosing: Array  # the units that have a deviation row
    nodes: int

    @cached_property
    def transposed(self) -> sparse.csr_array:
        """(constraints, columns)."""
        return sparse.vstack([self.by(self.node, self.supply, self.nodes), self._by_unit(self.local)], format="csr")

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(self.transposed.T)

    @cached_property
    def theta_sums(self) -> sparse.csr_array:
        """Adds up Θ: of columns in no deviation row by node, then of outputs and of deviations by unit."""
        sums = [self.by(self.node, self.local == 0, self.nodes)]
        return sparse.csr_array(
            sparse.vstack(sums + [self._by_unit(self.kind == kind) for kind in (OUTPUT, DEVIATION)])
        )

    def within(self, scenarios: slice) -> tuple[Array, ...]:
        """`least`, `most`, `cost` and `curvature` in some scenarios."""
        return tuple(each[:, scenarios].copy() for each in (self.least, self.most, self.cost, self.curvature))

    def by(self, group: Array, factor: Array, groups: int) -> sparse.csr_array:
        """The matrix that adds up factor·column within each group."""
        used = np.flatnonzero(factor)
        used = used[np.argsort(group[used], kind="stable")]
        starts = np.searchsorted(group[used], np.arange(groups + 1))
        return sparse.csr_array((factor[used] * 1.0, used, starts), shape=(groups, len(group)))

    def _by_unit(self, factor: Array) -> sparse.csr_array:
        return self.by(np.searchsorted(self.choosing, self.unit), factor * (self.local != 0), len(self.choosing))


def build_columns(market: Market, choosing: Array, precommitment: Array) -> Columns:
    """Units outside `choosing` keep their `precommitment`."""
    chooses = np.isin(np.arange(len(market.fleet)), choosing)
    order = np.r_[choosing, np.flatnonzero(~chooses)]
    rest = market.fleet.select(np.flatnonzero(~chooses)).committed_to(precommitment[~chooses])
    fleet = Fleet.join([market.fleet.select(choosing), rest]).select(np.argsort(order))
    blocks = [*_outputs(market, fleet, chooses), *_deviations(market, choosing), *_operators(market)]
    joined = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    return Columns(**joined, choosing=choosing, nodes=len(market.network.buses) + len(market.network.links))


def _block(market: Market, used: Array, **fields: Any) -> dict[str, Array]:
    """Columns from per-item figures. Those that vary by scenario come as (scenarios, items)."""
    fields = {"unit": -1, "supply": 0, "local": 0, "least": 0.0, "curvature": 0.0} | fields
    varying = (len(market.scenarios), len(used))
    return {
        name: np.ascontiguousarray(np.broadcast_to(values, varying).T[used], dtype=float)
        if name in ("least", "most", "cost", "curvature")
        else np.broadcast_to(values, len(used))[used]
        for name, values in fields.items()
    }


def _outputs(market: Market, fleet: Fleet, chooses: Array) -> list[dict[str, Array]]:
    """One column for each stretch of a cost curve. The first holds the minimum output, and the others start at 0."""
    starts = [
        np.clip(np.where(rise > 0, start, np.inf), fleet.min_output, fleet.available) for start, rise in fleet.steps
    ]
    ends = np.minimum.accumulate([fleet.available, *starts[::-1]])[::-1]
    common = {"kind": OUTPUT, "owner": market.owner, "unit": np.arange(len(fleet)), "node": fleet.bus, "supply": 1}
    common |= {"local": -1 * chooses, "curvature": 2 * fleet.quadratic_cost}
    dark = dark_islands(market)[:, market.network.island[fleet.bus]]
    least = np.where(dark, ends[0], fleet.min_output)
    blocks = [_block(market, np.ones(len(fleet), bool), least=least, most=ends[0], cost=fleet.cost, **common)]
    cost = fleet.cost
    for (_, rise), start, end in zip(fleet.steps, ends, ends[1:], strict=False):
        cost = cost + rise
        marginal = cost + 2 * fleet.quadratic_cost * start
        width = end - start
        blocks.append(_block(market, (width > 0).any(axis=0), least=width * dark, most=width, cost=marginal, **common))
    return blocks


def _deviations(market: Market, choosing: Array) -> list[dict[str, Array]]:
    """An unlimited deviation gets a limit that cannot bind."""
    fleet = market.fleet.select(choosing)
    reach = 2 * (fleet.available.max(axis=0) - fleet.min_output)
    common = {"kind": DEVIATION, "owner": market.owner[choosing], "unit": choosing, "node": fleet.bus}
    return [
        _block(market, limit > 0, local=sign, most=np.minimum(limit, reach), cost=cost, **common)
        for sign, limit, cost in ((1, fleet.max_up, fleet.up_cost), (-1, fleet.max_down, fleet.down_cost))
    ]


def _operators(market: Market) -> list[dict[str, Array]]:
    """A dark island has no choice but to shed all. Fixing that keeps its price from drifting off without bound."""
    network = market.network
    iso = market.agents.index(ISO)
    buses = np.arange(len(network.buses))
    links = np.arange(len(network.links))
    least, most = _link_range(market)
    dark = dark_islands(market)[:, network.island]
    idle = dark @ abs(network.link_injection).T > 0
    shed = {"kind": SHED, "node": buses, "supply": 1, "cost": market.price_cap}
    dump = {"kind": DUMP, "owner": iso, "node": buses, "supply": -1, "cost": -market.price_floor}
    link = {"kind": LINK, "owner": iso, "node": len(buses) + links, "supply": 1, "cost": network.link_values("cost")}
    sheddable = {owner: market.demand_of(owner)[1] for owner in np.unique(market.load_owner)}
    return [
        *(
            _block(market, np.any(most, axis=0), least=most * dark, most=most, owner=owner, **shed)
            for owner, most in sheddable.items()
        ),
        _block(market, buses >= 0, most=2 * market.size * ~dark, **dump),
        _block(market, links >= 0, least=least * ~idle, most=most * ~idle, **link),
    ]


def _link_range(market: Market) -> Array:
    network = market.network
    return np.clip([network.link_values("min_flow"), network.link_values("max_flow")], -market.size, market.size)


def dark_islands(market: Market) -> Array:
    """(scenarios, islands): whether nothing in an island can supply power, or would pay more than the cap for it."""
    network = market.network
    fleet = market.fleet
    (least, most) = _link_range(market)
    outbids = (fleet.min_output != 0) & (fleet.marginal_cost(fleet.available) + fleet.up_cost > market.price_cap)
    active = market.by_bus((fleet.available != 0) | outbids, fleet.bus) + (market.demand < 0)
    for link, low, high in zip(network.links, least, most, strict=True):
        active[:, link.source] += low != 0
        active[:, link.target] += high != 0
    return sum_by(active, network.island, len(network.references)) == 0
