"""Primal feasibility: the MW by which a schedule breaks each kind of constraint."""

import numpy as np

from marketsim.certificate.checks import excess
from marketsim.certificate.cvar import cvar
from marketsim.certificate.power_flow import power_flow
from marketsim.market.arrays import Array, blocks, sum_by
from marketsim.market.security.plan import SIGNS, Schedule


class Primal:
    """A schedule with its limits and flows. Resources are the units and then the links; upper limits come first."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.problem = problem = schedule.problem
        self.market = market = problem.market
        self.grid = power_flow(market.network)
        self.errors = problem.errors.samples.values
        self.probability = problem.errors.samples.probability
        self.covariance = (self.errors.T * self.probability) @ self.errors
        self.source_bus = np.r_[market.fleet.bus[problem.errors.units], market.loads.bus[problem.errors.loads]]
        self.sheddable = np.maximum(market.demand[0], 0) * (problem.contingencies.voll is not None)
        self._state_resource_limits()

        self.injection = self.at_buses(schedule.output) - market.demand[0]
        self.flows = self.grid.flows(self.injection)
        sources = market.by_bus(np.eye(len(self.source_bus)), self.source_bus)
        self.injection_response = sources - self.at_buses(schedule.participation.T)
        self.flow_response = self.grid.flow_changes(self.injection_response).T

    def with_links(self, of_units: Array, of_links: Array | float = 0.0) -> Array:
        return np.r_[of_units, np.zeros(len(self.grid.link_most)) + of_links]

    def at_buses(self, amounts: Array) -> Array:
        units, links = np.split(amounts, [len(self.market.fleet)], axis=-1)
        return self.market.by_bus(units, self.market.fleet.bus) + self.grid.link_inflow(links)

    def redispatch(self, contingencies: Array | slice) -> Array:
        """(contingencies, buses): the change in injection."""
        moves = self.schedule.moves[contingencies].toarray()
        return self.at_buses(moves) + self.schedule.shed[contingencies].toarray()

    def violations(self) -> dict[str, float]:
        """With no contingency."""
        schedule = self.schedule
        most = self.unit_limits[0]
        unanswered = self.errors @ self._by_island(self.injection_response)
        room = SIGNS[:, None] * (self.unit_limits - schedule.output) - schedule.reserve
        line_room = np.stack([self.grid.most - self.flows, self.flows - self.grid.least])
        return {
            "the balance of power": excess(self._by_island(self.injection), 0, 0),
            "the balance of forecast errors": excess(unanswered, 0, 0),
            "a unit that cannot respond": excess(self._spread(schedule.participation[~self.responds]), 0, 0),
            "a must-take forecast": excess((schedule.output - most)[self.must_take], 0, np.inf),
            "a unit's limits": self._beyond(room, -schedule.participation, self.problem.unit_tail),
            "a reserve's limits": excess(schedule.reserve, 0, self.reserve_limit),
            "a line's limit": self._beyond(line_room, self.flow_response, self.problem.line_tail),
        }

    def contingency_violations(self) -> dict[str, float]:
        contingencies = self.problem.contingencies
        reserve = self.schedule.reserve
        moves = self.schedule.moves.tocoo()
        shed = self.schedule.shed.tocoo()
        imbalances = [0.0]
        before = [0.0]
        after = [0.0]
        for block in blocks(len(contingencies.lines), len(self.flows)):
            lost = contingencies.lines[block]
            lodf = self.grid.lodf(lost)
            flows = np.tile(self.flows, (len(lost), 1))
            before.append(self._overload(flows, lost, lodf, contingencies.before))
            if contingencies.after is not None:
                redispatch = self.redispatch(block)
                moved = redispatch.any(axis=1)
                flows[moved] += self.grid.flow_changes(redispatch[moved])
                imbalances.append(excess(self._by_island(redispatch[moved]), 0, 0))
                after.append(self._overload(flows, lost, lodf, contingencies.after))
        return {
            "a move beyond its reserve": excess(moves.data, -reserve[1, moves.col], reserve[0, moves.col]),
            "lost load beyond demand": excess(shed.data, 0, self.sheddable[shed.col]),
            "the balance of a redispatch": float(np.max(imbalances)),
            "a line's limit before redispatch": float(np.max(before)),
            "a line's limit after redispatch": float(np.max(after)),
        }

    def _state_resource_limits(self) -> None:
        problem = self.problem
        fleet = self.market.fleet
        uncertain = problem.errors.units
        most = self.with_links(fleet.available[0], self.grid.link_most)
        least = self.with_links(fleet.min_output, self.grid.link_least)
        self.must_take = self.with_links(fleet.values("renewable")) > 0
        self.must_take[uncertain] = True
        self.must_take &= problem.must_take
        self.responds = ~self.must_take & ((most > least) | (problem.unit_tail == 1))
        shortfall = cvar(-self.errors.T[: len(uncertain)], self.probability, problem.unit_tail)
        least[uncertain] = np.minimum(least[uncertain] + shortfall, most[uncertain])
        self.unit_limits = np.stack([most, least])
        offered = np.minimum(self.with_links(fleet.values("reserve_limit"), np.inf), np.maximum(most - least, 0))
        redispatches = problem.contingencies.after is not None and len(problem.contingencies.lines)
        self.reserve_limit = offered if redispatches else np.zeros(len(most))

    def _by_island(self, injection: Array) -> Array:
        return sum_by(injection, self.grid.island, self.grid.island.max() + 1)

    def _spread(self, responses: Array) -> Array:
        return np.sqrt(np.maximum(((responses @ self.covariance) * responses).sum(axis=1), 0))

    def _most_cvar(self, responses: Array, tail: float) -> Array:
        """No distribution with the errors' variance gives a response a larger CVaR."""
        return self._spread(responses) * np.sqrt(1 / tail - 1)

    def _beyond(self, room: Array, responses: Array, tail: float) -> float:
        """The most by which the CVaR of a response (rows, sources) exceeds its room (2, rows) above or below."""
        bound = self._most_cvar(responses, tail)
        needed = np.zeros(room.shape)
        sides, rows = np.nonzero(~(bound <= room) & (bound != 0))
        for block in blocks(len(rows), len(self.errors)):
            losses = (SIGNS[sides[block], None] * responses[rows[block]]) @ self.errors.T
            needed[sides[block], rows[block]] = cvar(losses, self.probability, tail)
        return float(np.max(needed - room, initial=0))

    def _overload(self, flows: Array, lost: Array, lodf: Array, limits: Array) -> float:
        """`flows` (contingencies, lines) are those that the intact network would carry."""
        tail = self.problem.line_tail
        own = np.arange(len(lost)), lost
        flows = flows + lodf * flows[own][:, None]
        bound = self._most_cvar(self.flow_response, tail)
        bound = bound + np.abs(lodf) * bound[lost, None]
        near = ~((flows + bound <= limits[0]) & (flows - bound >= limits[1]))
        near[own] = False
        cases, lines = np.nonzero(near)
        overloads = [0.0]
        for block in blocks(len(lines), len(self.covariance)):
            case = cases[block]
            line = lines[block]
            responses = self.flow_response[line] + lodf[case, line, None] * self.flow_response[lost[case]]
            overloads.append(self._beyond(SIGNS[:, None] * (limits[:, line] - flows[case, line]), responses, tail))
        return float(np.max(overloads))
