"""Real time in a batch of scenarios. Its conditions are unweighted, so prices exist even where a weight is 0."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point import columns as kinds
from marketsim.clearing.interior_point.bounded import Bounded, Target
from marketsim.clearing.interior_point.columns import Columns
from marketsim.clearing.interior_point.exposures import Exposures, adder
from marketsim.clearing.interior_point.power_flow import PowerFlow
from marketsim.clearing.interior_point.row_algebra import Sensitivities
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
    """A unit's value s changes by pass_through·dλ − slope·dx. A player's payoff changes by Σ exposure·dλ + s·dx."""

    prices: Array  # (quoted nodes, scenarios)
    values: Array  # (choosing units, scenarios), as are the next two
    pass_through: Array
    slope: Array
    payoffs: Array  # (players, scenarios)
    products: Array  # (scenarios,): the sum of slack·dual
    weights: Array  # (scenarios,): the sum of barrier weights
    gap: Array  # (scenarios,): the duality gap
    cost: Array  # (scenarios,): gross
    imbalance: Array  # (scenarios,): MW
    moving: Array  # (scenarios,): MW of output and demand


class Change(NamedTuple):
    """A step, as the first stage sees it. `payoffs` is the part that comes through prices."""

    prices: Array
    values: Array
    payoffs: Array


class Batch:
    def __init__(self, layout: Layout, scenarios: slice, island_prices: Array, barrier: float) -> None:
        self._layout = layout
        self._barrier = barrier
        market = layout.market
        columns = layout.columns
        self._least, self._most, self._cost, curvature = columns.within(scenarios)
        self._curvature = curvature if curvature.any() else curvature[:0]
        self._nodes = columns.nodes
        count = curvature.shape[1]
        self._demand = np.zeros((columns.nodes, count))
        self._demand[: len(market.network.buses)] = market.demand[scenarios].T
        self._own_demand = {player: demand[:, scenarios] for player, demand in layout.exposures.demand.items()}
        self._load = np.abs(market.loads.demand[scenarios]).sum(axis=1)
        self._node = market.fleet.bus[columns.choosing]
        self._to_nodes = adder(self._node, columns.nodes)
        self._rows = Rows(layout.grid, island_prices[:, scenarios])
        self._prices, self._price_step = np.zeros((2, columns.nodes + len(self._node), count))
        self._rows.spread(self._rows.multipliers, self._prices[: self._nodes])
        self._prices[self._nodes :] = (market.fleet.up_cost - market.fleet.down_cost)[columns.choosing, None] / 2
        self.variables = Bounded(
            curvature.shape, np.where(columns.kind == kinds.DUMP, layout.scales.dump_weight, 1.0), columns.matrix
        )
        margin = columns.matrix @ self._prices - self._cost - curvature * (self._least + self._most) / 2
        self.variables.centre(self._least, self._most, margin, barrier)

    def linearise(self, precommitment: Array) -> Linearised:
        layout = self._layout
        variables = self.variables
        rows = self._rows
        nodes = self._nodes
        self._precommitment = precommitment[:, None]
        injection, unmatched = self._net(layout.columns.transposed @ variables.value)
        overload = rows.monitor(injection, self._barrier, _NEARLY_BALANCED * layout.market.size)
        prices = self._prices[:nodes]
        values = self._prices[nodes:]
        rows.spread(rows.multipliers, prices)
        damping = layout.scales.damping
        own = variables.linearise(self._prices, damping, self._cost, self._curvature)
        products, weights, gap, cost = own + rows.flows.linearise(-rows.multipliers, damping)
        self._eliminate()
        residual = np.abs(rows.residual(injection, rows.flows.value))
        unmatched = np.abs(unmatched)
        gap += np.einsum("rs,rs->s", residual, np.abs(rows.multipliers))
        gap += np.einsum("us,us->s", unmatched, np.abs(values))
        imbalance = np.maximum(residual.max(axis=0), unmatched.max(axis=0, initial=overload))
        moving = self._load + np.abs(variables.value[layout.columns.kind == kinds.OUTPUT].sum(axis=0))
        self._exposure = layout.exposures.measure(variables.value, self._own_demand, injection)
        slopes = self._pass_through, self._slope
        return Linearised(
            prices[layout.quoted], values, *slopes, self._payoffs(), products, weights, gap, cost, imbalance, moving
        )

    @property
    def flows(self) -> Bounded:
        return self._rows.flows

    def _net(self, delivered: Array) -> tuple[Array, Array]:
        """Each node's injection, and each unit's x − X + U − V."""
        delivered[: self._nodes] -= self._demand
        delivered[self._nodes :] += self._precommitment
        return delivered[: self._nodes], delivered[self._nodes :]

    def _eliminate(self) -> None:
        """Fold each unit's deviation row into its node, and factorise what is left."""
        sums = self._layout.columns.theta_sums @ self.variables.theta
        units = len(self._node)
        nodal = sums[: self._nodes]
        output = sums[self._nodes :][:units]
        deviation = sums[self._nodes :][units:]
        self._slope = 1 / (output + deviation)
        self._pass_through = output * self._slope
        nodal += self._to_nodes @ (self._pass_through * deviation)
        self._rows.factorise(nodal)

    def _payoffs(self) -> Array:
        """Each column and precommitment earns its own price, so a residual changes a payoff only to second order."""
        exposures = self._layout.exposures
        variables = self.variables
        if not exposures.players:
            return np.zeros((0, self._demand.shape[1]))
        average = variables.margin + self._curvature * variables.value / 2 if len(self._curvature) else variables.margin
        payoffs = exposures.columns_to_players @ (average * variables.value)
        payoffs += exposures.precommitments_to_players @ (self._prices[self._nodes :] * self._precommitment)
        for player, demand in self._own_demand.items():
            payoffs[player] -= np.einsum("ns,ns->s", self._prices[: self._nodes], demand)
        if exposures.iso >= 0:
            payoffs[exposures.iso] += self._rows.rent()
        return payoffs

    def coupling(self, sensitivities: Sensitivities) -> Array:
        """`sensitivities` holds the exposures that come from contracts. Those from real time are added here."""
        exposures = self._layout.exposures
        whole = sensitivities._replace(
            exposed_node=np.concatenate([exposures.node, sensitivities.exposed_node]),
            exposed_player=np.concatenate([exposures.player, sensitivities.exposed_player]),
            exposure=np.concatenate([self._exposure, sensitivities.exposure]),
        )
        return self._rows.coupling(whole, self._pass_through)

    def aim(self, target: Target) -> Change:
        """The step in prices if no precommitment moves."""
        injection, self._aimed_unmatched = self._net(self.variables.aim(target))
        injection += self._to_nodes @ (self._pass_through * self._aimed_unmatched)
        self._aimed_step = self._rows.solve(self._rows.residual(injection, self.flows.aim(target)))
        return self._reprice(self._aimed_step, self._aimed_unmatched)

    def respond(self, precommitment_step: Array) -> tuple[Change, Array]:
        """Complete the step, and return its longest multiple in each scenario too.

        The answer to the precommitments is solved for apart and added. Summed with the injections first, their step
        would be rounded, and a price at a kink would not move as the first stage expects.
        """
        step = precommitment_step[:, None]
        self._multiplier_step = self._aimed_step
        if len(step):
            moved = self._rows.gather(self._to_nodes @ (self._pass_through * step))
            self._multiplier_step = self._aimed_step + self._rows.solve(moved)
        change = self._reprice(self._multiplier_step, self._aimed_unmatched + step)
        for_columns = self.variables.respond_by_scenario(self._price_step)
        self._longest = np.minimum(for_columns, self.flows.respond_by_scenario(-self._multiplier_step))
        return change, self._longest

    def _reprice(self, multiplier_step: Array, unmatched: Array) -> Change:
        prices = self._price_step[: self._nodes]
        values = self._price_step[self._nodes :]
        self._rows.spread(multiplier_step, prices)
        np.multiply(self._pass_through, prices[self._node], out=values)
        values -= self._slope * unmatched
        return Change(prices[self._layout.quoted], values, self._layout.exposures.payoff_change(self._exposure, prices))

    def advance(self, length: float, barrier: float) -> None:
        """A scenario that would meet a bound stops short. Lines that are added from now on start at this barrier."""
        lengths = np.where(length < 0.99 * self._longest, length, 0.9 * self._longest)
        self.variables.advance(lengths)
        self._rows.flows.advance(lengths)
        self._rows.multipliers += lengths * self._multiplier_step
        self._prices[self._nodes :] += lengths * self._price_step[self._nodes :]
        self._barrier = barrier

    def dispatch(self, reach: float) -> tuple[Array, ...]:
        """The fields of a `Dispatch`, scenarios last. Variables within `reach` MW of their bound are put on it."""
        market = self._layout.market
        columns = self._layout.columns
        value = self.variables.settled(self._least, self._most, reach)
        buses = len(market.network.buses)
        injection = columns.by(columns.node, columns.supply, self._nodes) @ value - self._demand
        return (
            columns.by(columns.unit, columns.kind == kinds.OUTPUT, len(market.fleet)) @ value,
            columns.by(columns.node, columns.kind == kinds.SHED, buses) @ value,
            columns.by(columns.node, columns.kind == kinds.DUMP, buses) @ value,
            self._layout.grid.flows(injection),
            value[columns.kind == kinds.LINK],
            self._prices[:buses],
            self._rows.line_prices(),
        )
