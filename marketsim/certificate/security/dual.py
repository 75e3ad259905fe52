"""Dual feasibility, stationarity and complementary slackness, and the prices and payments that multipliers imply.

The duality gap is the objective less the Lagrangian's minimum, as a sum of terms that are each zero at an optimum.
"""

import numpy as np

from marketsim.certificate.checks import excess
from marketsim.certificate.cvar import cvar
from marketsim.certificate.linking import Activity
from marketsim.certificate.security.primal import Primal
from marketsim.market.arrays import Array
from marketsim.market.security.plan import SIGNS, Multipliers
from marketsim.market.security.samples import Tail


class Dual:
    """Nobody deciding again moves by more than `reach` MW, so a distant limit cannot magnify a price's rounding."""

    def __init__(self, primal: Primal, multipliers: Multipliers, reach: float) -> None:
        self._primal = primal
        self._multipliers = multipliers
        self._reach = reach
        self._schedule = primal.schedule
        self._problem = primal.problem
        self._fleet = fleet = primal.market.fleet
        self._cost_weights = self._weights(multipliers.cost_tail)
        self._sampled_output = self._schedule.output - primal.errors @ self._schedule.participation.T
        voll = self._problem.contingencies.voll
        self._voll = np.zeros(len(primal.sheddable)) if voll is None else voll
        costs = [primal.with_links(fleet.values(f"reserve_{way}_cost")) for way in ("up", "down")]
        self._reserve_cost = np.array(costs) * (voll is not None)
        self._price_units()
        self._price_lines()

    def weight_errors(self) -> dict[str, float]:
        """The probability that keeps each kind of weights from being a measure of its CVaR's risk set."""
        problem = self._problem
        contingencies = problem.contingencies
        shed_weights = self._multipliers.shed_weights

        def distance(tail: Tail | None, share: float) -> float:
            weights = self._weights(tail)
            outside = weights - np.clip(weights, 0, self._primal.probability / share)
            return float(np.abs(outside).sum() + abs(weights.sum() - 1))

        of_limits = [
            distance(tail, problem.unit_tail if limit.kind == "unit" else problem.line_tail)
            for limit, _, tail in self._multipliers.bindings
        ]
        return {
            "of the cost": distance(self._multipliers.cost_tail, problem.cost_tail),
            "of a limit": float(np.max(of_limits, initial=0)),
            "of a contingency": excess(shed_weights, 0, contingencies.probability / contingencies.shed_tail),
            "of all contingencies": excess(shed_weights.sum(), 0, 1),
        }

    def gaps(self) -> dict[str, float]:
        """The terms of the duality gap, in $."""
        primal = self._primal
        schedule = self._schedule
        weights = self._multipliers.shed_weights
        up, down = schedule.reserve
        step_slopes, step_gap = self._steps()
        reserve_margin = self._reserve_values - self._reserve_cost - self._unit_prices
        moves = schedule.moves[self._priced].toarray()
        shed = schedule.shed[self._priced].toarray()
        shed_margin = self._redispatch_prices - weights[self._priced, None] * self._voll
        shed_costs = schedule.shed @ self._voll
        unpriced_shed = np.abs(np.delete(weights * shed_costs, self._priced)).sum()
        negative = any(not binding.price >= 0 for binding in self._multipliers.bindings)
        return {
            "a negative shadow price": np.inf if negative else 0.0,
            "a price on a slack line": self._line_slack(),
            "a price on a slack unit": self._unit_slack(),
            "units": self._unit_gains(step_slopes),
            "cost steps": step_gap,
            "reserves": self._gain(reserve_margin, schedule.reserve, 0, primal.reserve_limit).sum(),
            "moves": self._gain(self._worth(self._redispatch_prices), moves, -down, up).sum(),
            "lost load": self._gain(shed_margin, shed, 0, primal.sheddable).sum() + unpriced_shed,
            "the worst case of cost": self._cost_risk_gap(),
            "the worst case of lost load": abs(self._lost_load_risk(shed_costs) - weights @ shed_costs),
        }

    def reserve_prices(self) -> Array:
        """(2, resources). A reserve earns its cost or, at its limit, its value less the forgone energy margin."""
        at_cost = np.minimum(self._reserve_values, self._reserve_cost)
        at_limit = self._schedule.reserve >= self._primal.reserve_limit - self._primal.market.rounding
        return np.where(at_limit, np.maximum(self._reserve_values - self._unit_prices, at_cost), at_cost)

    def side_payments(self) -> Array:
        """To each unit and then each load: for reserve and participation, less the charge for its errors."""
        primal = self._primal
        errors = self._problem.errors
        units = len(self._fleet)
        prices = self._multipliers.policy_prices[primal.grid.island].T
        earned = (self._worth(prices).T * self._schedule.participation).sum(axis=1)
        earned += (self.reserve_prices() * self._schedule.reserve).sum(axis=0)
        payments = np.r_[earned[:units], np.zeros(len(primal.market.loads.names))]
        payments[np.r_[errors.units, units + errors.loads]] -= prices[np.arange(len(prices)), primal.source_bus]
        return payments

    def _price_units(self) -> None:
        """The prices (2, resources) of the resources' limits, and price times mean error (2, resources, sources)."""
        self._unit_prices = np.zeros(self._schedule.reserve.shape)
        self._unit_means = np.zeros((2, *self._schedule.participation.shape))
        for limit, price, tail in self._multipliers.bindings:
            if limit.kind == "unit":
                self._unit_prices[limit.side, limit.item] += price
                self._unit_means[limit.side, limit.item] += price * self._weights(tail) @ self._primal.errors

    def _price_lines(self) -> None:
        """Each of `_rows` is a limit's shadow price on its flow, in terms of the flows of the intact network."""
        multipliers = self._multipliers
        grid = self._primal.grid
        self._lines = [binding for binding in multipliers.bindings if binding.limit.kind != "unit" and binding.price]
        self._rows = np.zeros((len(self._lines), len(grid.most)))
        self._line_means = np.zeros((len(self._lines), len(self._primal.covariance)))
        for number, (limit, price, tail) in enumerate(self._lines):
            row = self._rows[number]
            row[limit.item] = 1
            if limit.kind != "line":
                lost = self._problem.contingencies.lines[[limit.contingency]]
                row[lost] += grid.lodf(lost)[0, limit.item]
            row *= SIGNS[limit.side] * price
            self._line_means[number] = self._weights(tail) @ self._primal.errors
        intact = np.array([limit.kind == "line" for limit, *_ in self._lines], bool)
        after = np.array([limit.contingency if limit.kind == "after" else -1 for limit, *_ in self._lines], int)
        self._priced = np.union1d(after[after >= 0], np.flatnonzero(multipliers.redispatch_prices.any(axis=1)))

        def nodal(of_islands: Array, of_lines: Array) -> Array:
            return grid.implied_prices(of_islands[..., grid.island], of_lines)

        self.line_prices = self._rows.sum(axis=0)
        self.prices = nodal(multipliers.energy_prices, self.line_prices)
        self.nominal_prices = nodal(multipliers.energy_prices, intact @ self._rows)
        self.policy_prices = nodal(multipliers.policy_prices.T, -self._line_means.T @ self._rows)
        after_rows = (self._priced[:, None] == after) @ self._rows
        self._redispatch_prices = nodal(multipliers.redispatch_prices[self._priced], after_rows)
        move_values = SIGNS[:, None, None] * self._worth(self._redispatch_prices)
        self._reserve_values = np.maximum(move_values, 0).sum(axis=1)

    def _line_slack(self) -> float:
        primal = self._primal
        contingencies = self._problem.contingencies
        intact = np.stack([primal.grid.most, primal.grid.least])
        bounds = {"line": intact, "before": contingencies.before, "after": contingencies.after}
        gap = 0.0
        for (limit, price, _), row, mean in zip(self._lines, self._rows, self._line_means, strict=True):
            if (bound := bounds[limit.kind]) is None:
                return np.inf
            flows = primal.flows + primal.flow_response @ mean
            if limit.kind == "after":
                flows += primal.grid.flow_changes(primal.redispatch(np.array([limit.contingency])))[0]
            gap += abs(price * SIGNS[limit.side] * bound[limit.side, limit.item] - row @ flows)
        return gap

    def _unit_slack(self) -> float:
        schedule = self._schedule
        room = SIGNS[:, None] * (self._primal.unit_limits - schedule.output) - schedule.reserve
        responses = SIGNS[:, None] * (self._unit_means * schedule.participation).sum(axis=2)
        margins = np.abs(responses) / np.where(self._unit_prices > 0, self._unit_prices, 1)
        return float(np.abs(self._unit_prices * np.minimum(room, margins + self._reach) + responses).sum())

    def _unit_gains(self, step_slopes: Array) -> float:
        """What the resources would gain by choosing output and participation again, at the prices of their limits."""
        primal = self._primal
        weights = self._cost_weights
        curvature = primal.with_links(self._fleet.quadratic_cost[0])
        slopes = primal.with_links(self._fleet.cost[0], primal.market.network.link_cost)
        slopes = slopes + 2 * curvature * self._sampled_output + step_slopes
        on_output = self._worth(self.prices) - weights @ slopes - SIGNS @ self._unit_prices
        on_policy = self._worth(self.policy_prices).T + self._unit_means[0] - self._unit_means[1]
        on_policy += (slopes.T * weights) @ primal.errors
        on_policy[~primal.responds] = 0
        most = primal.unit_limits[0]
        floor = np.where(primal.must_take, most, primal.unit_limits[1])
        gains = self._gain(on_output, self._schedule.output, floor, most)
        gains += (np.abs(on_policy) * (1 + np.abs(self._schedule.participation))).sum(axis=1)
        if (curved := curvature > 0).any():
            margins = np.c_[on_output, on_policy][curved]
            gains[curved] = np.minimum(gains[curved], self._curved_gains(margins, curvature[curved]))
        return float(gains.sum())

    def _curved_gains(self, margins: Array, curvature: Array) -> Array:
        """The most that a quadratic cost lets each resource gain from these margins on (output, participation)."""
        errors = self._primal.errors
        scale = np.r_[1, np.sqrt(np.diag(self._primal.covariance))]
        basis = np.c_[np.ones(len(errors)), -errors] / scale
        sizes, axes = np.linalg.eigh((basis.T * self._cost_weights) @ basis)
        along = (margins / scale) @ axes
        flat = sizes < 1e-10
        gains = (along[:, ~flat] ** 2 / sizes[~flat]).sum(axis=1) / (4 * curvature)
        return gains + self._reach * np.abs(along[:, flat]).sum(axis=1)

    def _steps(self) -> tuple[Array, float]:
        """The slopes (samples, resources) due to cost steps, and how far their lines lie below those costs."""
        stepped = [place for place, unit in enumerate(self._fleet.units) if unit.cost_steps]
        steps = [(start[stepped], rise[stepped]) for start, rise in self._fleet.steps]
        slopes = np.zeros(self._sampled_output.shape)
        if not steps:
            return slopes, 0.0
        slopes[:, stepped] = np.clip(self._multipliers.step_slopes, 0, sum(rise for _, rise in steps))

        def above_line(level: Array) -> Array:
            return sum(rise * np.maximum(level - start, 0) for start, rise in steps) - slopes[:, stepped] * level

        lowest = np.min([above_line(start) for start, _ in steps], axis=0)
        gaps = np.abs(above_line(self._sampled_output[:, stepped]) - lowest)
        return slopes, float(self._cost_weights @ gaps.sum(axis=1))

    def _cost_risk_gap(self) -> float:
        units, links = np.split(self._sampled_output, [len(self._fleet)], axis=1)
        costs = self._fleet.variable_cost(units).sum(axis=1) + links @ self._primal.market.network.link_cost
        return abs(cvar(costs, self._primal.probability, self._problem.cost_tail) - self._cost_weights @ costs)

    def _lost_load_risk(self, costs: Array) -> float:
        contingencies = self._problem.contingencies
        probability = np.r_[contingencies.probability, max(1 - contingencies.probability.sum(), 0)]
        return float(cvar(np.r_[costs, 0], probability, contingencies.shed_tail))

    def _weights(self, tail: Tail | None) -> Array:
        probability = self._primal.probability
        return probability if tail is None else np.bincount(tail.index, tail.weight, len(probability))

    def _worth(self, prices: Array) -> Array:
        """What one MW of each resource earns at these prices of the buses."""
        return np.concatenate([prices[..., self._fleet.bus], self._primal.grid.link_values(prices)], axis=-1)

    def _gain(self, margin: Array, level: Array, least: Array | float, most: Array | float) -> Array:
        return Activity(margin, level, least, most).forgone(self._reach)
