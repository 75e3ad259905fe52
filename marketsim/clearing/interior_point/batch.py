"""Real time in a batch of scenarios. Its conditions are unweighted, so prices exist even where a weight is 0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point import columns as kinds
from marketsim.clearing.interior_point.boxes import Aim, Boxes
from marketsim.clearing.interior_point.columns import Columns
from marketsim.clearing.interior_point.exposures import Exposures, adder
from marketsim.clearing.interior_point.power_flow import PowerFlow
from marketsim.clearing.interior_point.row_algebra import Feeling
from marketsim.clearing.interior_point.rows import Rows
from marketsim.clearing.interior_point.scales import Scales
from marketsim.market.arrays import Array
from marketsim.market.market import Market

_NEARLY_BALANCED = 0.03  # of the market's size: until then, a scenario's flows say little about its lines


@dataclass(frozen=True, eq=False)
class Layout:
    """What all batches share. `quoted` lists the nodes whose prices settle contracts."""

    market: Market
    scales: Scales
    columns: Columns
    grid: PowerFlow
    exposures: Exposures
    quoted: Array


class Linearised(NamedTuple):
    """A unit's value s changes by pass_through·dλ − stiffness·dx. A bearer's payoff changes by Σ exposure·dλ + s·dx."""

    prices: Array  # (quoted nodes, scenarios)
    values: Array  # (choosing units, scenarios), as are the next two
    pass_through: Array
    stiffness: Array
    payoffs: Array  # (bearers, scenarios)
    products: Array  # (scenarios,): the sum of distance·shadow price
    weights: Array  # (scenarios,): the sum of barrier weights
    gap: Array  # (scenarios,): the duality gap
    imbalance: Array  # (scenarios,): MW


class Change(NamedTuple):
    """A step, as the first stage sees it. `payoffs` is the part that comes through prices."""

    prices: Array
    values: Array
    payoffs: Array


class Batch:
    def __init__(self, layout: Layout, scenarios: slice, island_prices: Array, barrier: float) -> None:
        self._layout, self._barrier = layout, barrier
        market, columns = layout.market, layout.columns
        self._least, self._most, self._cost, curvature = columns.within(scenarios)
        self._curvature = curvature if curvature.any() else None
        self._nodes, count = columns.nodes, curvature.shape[1]
        self._demand = np.zeros((columns.nodes, count))
        self._demand[: len(market.network.buses)] = market.demand[scenarios].T
        self._own_demand = {bearer: demand[:, scenarios] for bearer, demand in layout.exposures.demand.items()}
        self._node = market.fleet.bus[columns.choosing]
        self._to_nodes = adder(self._node, columns.nodes)
        self._rows = Rows(layout.grid, island_prices[:, scenarios])
        self._prices, self._price_step = np.zeros((2, columns.nodes + len(self._node), count))
        self._rows.spread(self._rows.multipliers, self._prices[: self._nodes])
        self._prices[self._nodes :] = (market.fleet.up_cost - market.fleet.down_cost)[columns.choosing, None] / 2
        self.boxes = Boxes(curvature.shape, ports=columns.ports)
        margin = columns.ports @ self._prices - self._cost - curvature * (self._least + self._most) / 2
        self.boxes.centre(self._least, self._most, margin, barrier)

    def linearise(self, precommitment: Array) -> Linearised:
        layout, boxes, rows, nodes = self._layout, self.boxes, self._rows, self._nodes
        self._precommitment = precommitment[:, None]
        injection, unmatched = self._net(boxes.delivered())
        overload = rows.watch(injection, self._barrier, _NEARLY_BALANCED * layout.market.size)
        prices, values = self._prices[:nodes], self._prices[nodes:]
        rows.spread(rows.multipliers, prices)
        damping = 1e-12 * layout.scales.price / layout.scales.power
        own = boxes.linearise(self._prices, damping, self._cost, self._curvature)
        products, weights, gap = own + rows.flows.linearise(-rows.multipliers, damping)
        self._eliminate()
        residual, unmatched = np.abs(rows.residual(injection, rows.flows.value)), np.abs(unmatched)
        gap += np.einsum("rs,rs->s", residual, np.abs(rows.multipliers))
        gap += np.einsum("us,us->s", unmatched, np.abs(values))
        imbalance = np.maximum(residual.max(axis=0), unmatched.max(axis=0, initial=overload))
        self._exposure = layout.exposures.measure(boxes.value, self._own_demand, injection)
        slopes = self._pass_through, self._stiffness
        return Linearised(prices[layout.quoted], values, *slopes, self._payoffs(), products, weights, gap, imbalance)

    def _net(self, delivered: Array) -> tuple[Array, Array]:
        """Each node's injection, and each unit's x − X + U − V."""
        delivered[: self._nodes] -= self._demand
        delivered[self._nodes :] += self._precommitment
        return delivered[: self._nodes], delivered[self._nodes :]

    def _eliminate(self) -> None:
        """Fold each unit's own port into its node, and factorise what is left."""
        sums, units = self._layout.columns.compliance_sums @ self.boxes.compliance, len(self._node)
        nodal, output, deviation = sums[: self._nodes], sums[self._nodes :][:units], sums[self._nodes :][units:]
        self._stiffness = 1 / (output + deviation)
        self._pass_through = output * self._stiffness
        nodal += self._to_nodes @ (self._pass_through * deviation)
        self._rows.factorise(nodal)

    def _payoffs(self) -> Array:
        """Each column and port earns its own price, so a residual changes a payoff only to second order."""
        exposures, boxes = self._layout.exposures, self.boxes
        if not exposures.bearers:
            return np.zeros((0, self._demand.shape[1]))
        average = boxes.margin if self._curvature is None else boxes.margin + self._curvature * boxes.value / 2
        payoffs = exposures.columns_to_bearers @ (average * boxes.value)
        payoffs += exposures.ports_to_bearers @ (self._prices[self._nodes :] * self._precommitment)
        for bearer, demand in self._own_demand.items():
            payoffs[bearer] -= np.einsum("ns,ns->s", self._prices[: self._nodes], demand)
        if exposures.iso >= 0:
            payoffs[exposures.iso] += self._rows.rent()
        return payoffs

    def coupling(self, feeling: Feeling) -> Array:
        """`feeling` holds the exposures that come from contracts. Those from real time are added here."""
        exposures = self._layout.exposures
        whole = feeling._replace(
            exposed_node=np.concatenate([exposures.node, feeling.exposed_node]),
            exposed_bearer=np.concatenate([exposures.bearer, feeling.exposed_bearer]),
            exposure=np.concatenate([self._exposure, feeling.exposure]),
        )
        return self._rows.coupling(whole, self._pass_through)

    def aim(self, aim: Aim) -> None:
        self._aimed_flows = self._rows.flows.aim(aim)
        self._aimed_injection, self._aimed_unmatched = self._net(self.boxes.aim(aim))

    def reprice(self, precommitment_step: Array) -> Change:
        """The step in prices that goes with this step in the precommitments."""
        rows, layout = self._rows, self._layout
        unmatched = self._aimed_unmatched + precommitment_step[:, None]
        injection = self._to_nodes @ (self._pass_through * unmatched)
        injection += self._aimed_injection
        self._multiplier_step = rows.solve(rows.residual(injection, self._aimed_flows))
        prices, values = self._price_step[: self._nodes], self._price_step[self._nodes :]
        rows.spread(self._multiplier_step, prices)
        np.multiply(self._pass_through, prices[self._node], out=values)
        unmatched *= self._stiffness
        values -= unmatched
        return Change(prices[layout.quoted], values, layout.exposures.payoff_change(self._exposure, prices))

    def respond(self) -> tuple[float, float]:
        """Complete the step last priced. Returns its strain and its second-order term."""
        own, lines = self.boxes.respond(self._price_step), self._rows.flows.respond(-self._multiplier_step)
        return max(own[0], lines[0]), own[1] + lines[1]

    def advance(self, length: float, barrier: float) -> None:
        """Lines that are added from now on start at this barrier."""
        self.boxes.advance(length)
        self._rows.flows.advance(length)
        self._rows.multipliers += length * self._multiplier_step
        self._prices[self._nodes :] += length * self._price_step[self._nodes :]
        self._barrier = barrier

    def dispatch(self, reach: float) -> tuple[Array, ...]:
        """The fields of a `Dispatch`, scenarios last. Variables within `reach` MW of their bound are put on it."""
        market, columns = self._layout.market, self._layout.columns
        value, buses = self.boxes.settled(self._least, self._most, reach), len(market.network.buses)
        injection = columns.by(columns.node, columns.supply, self._nodes) @ value - self._demand
        return (
            columns.by(columns.unit, columns.kind == kinds.OUTPUT, len(market.fleet)) @ value,
            columns.by(columns.node, columns.kind == kinds.SHED, buses) @ value,
            columns.by(columns.node, columns.kind == kinds.DUMP, buses) @ value,
            self._layout.grid.flows(injection),
            value[columns.kind == kinds.LINK],
            self._prices[:buses],
            self._rows.line_prices().T,
        )
