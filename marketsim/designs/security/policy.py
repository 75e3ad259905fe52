"""Designs with an affine reserve policy: their options, their settlement table, and how often they break limits."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError, SolverError
from marketsim.designs.security.base import ScopfDesign, Share
from marketsim.market.arrays import Array, blocks
from marketsim.market.market import Market, Snapshot
from marketsim.market.security.plan import SIDES, OperatingPlan, Schedule
from marketsim.market.security.problem import Contingencies, ForecastErrors, Scopf
from marketsim.market.security.real_time import RealTime
from marketsim.market.security.solution import Holdout, ScopfSolution
from marketsim.market.table import Table
from marketsim.settlement import security as settlement

_FEWEST_HELD_OUT = 5


class PolicyDesign(ScopfDesign):
    line_tail: Share = Field(0.1, description="Each line's mean flow over this worst share of outcomes is limited.")
    unit_tail: Share = Field(0.1, description="The same for each unit's output.")
    cost_tail: Share = Field(1.0, description="The objective is the mean cost of this worst share of outcomes.")
    holdout: float = Field(
        0.25, ge=0, lt=1, description="The share of scenarios kept from a second fit, to count its violations on them."
    )

    def _policy_scopf(self, market: Market, contingencies: Contingencies) -> Scopf:
        tails = self.line_tail, self.unit_tail, self.cost_tail
        return Scopf(market.snapshot.at_forecast(), ForecastErrors.of(market.snapshot), contingencies, True, *tails)

    def _split(self, market: Market) -> tuple[Market, Market] | None:
        """The scenarios to fit on and those held out. The shuffle is fixed, so that a rerun holds out the same."""
        order = np.random.RandomState(0).permutation(np.flatnonzero(market.probability > 0))
        count = round(self.holdout * len(order))
        if min(count, len(order) - count) < _FEWEST_HELD_OUT:
            return None
        return _part(market, np.sort(order[count:])), _part(market, np.sort(order[:count]))

    def _holdout(self, market: Market, problem: Scopf, solver: SolverOptions) -> Holdout | None:
        """The policy fitted without the held-out scenarios; None if there are too few, or no such policy."""
        from marketsim.clearing.security.cuts import CuttingPlanes

        if not len(problem.errors) or (split := self._split(market)) is None:
            return None
        fitted = self._policy_scopf(split[0], problem.contingencies)
        planes = CuttingPlanes(fitted.within_reach(), solver)
        try:
            if not planes.run() or planes.stopped_early:
                return None
        except (InfeasibleError, SolverError):
            return None
        states = planes.master[planes.master.states]
        participation = np.zeros((len(states), len(problem.errors)))
        participation[:, np.isin(problem.source_names, fitted.source_names)] = planes.space.participation(states)
        return Holdout(states[:, 0], participation)

    def _policy_tables(self, market: Market, solution: ScopfSolution) -> dict[str, Table]:
        plan = solution.plan
        if not len(plan.schedule.problem.errors):
            return {}
        trials = {"planning": (plan.schedule, market.snapshot)}
        if solution.holdout and (split := self._split(market)) is not None:
            fitted = self._policy_scopf(split[0], Contingencies())
            sources = np.isin(plan.schedule.problem.source_names, fitted.source_names)
            factors = solution.holdout.participation[:, sources]
            schedule = Schedule.without_contingencies(fitted, solution.holdout.output, factors)
            trials["held_out"] = schedule, split[1].snapshot
        return {"policy_settlement": _settlement_table(plan), "violations": _violations_table(trials)}

    def _policy_notes(self, market: Market, solution: ScopfSolution) -> list[str]:
        if not len(solution.plan.schedule.problem.errors):
            return ["No renewable or load varies between the scenarios, so there is no reserve policy."]
        table = self._policy_tables(market, solution)["violations"]
        samples = table.labels["samples"][-1]
        rows = np.flatnonzero(np.array(table.labels["samples"]) == samples)
        frequency = table["frequency"][rows]
        size = table["mean_mw"][rows]
        found = (
            f"a limit is broken in {frequency[0]:.1%} of them, the worst by {size[0]:,.3g} MW on average"
            if frequency[0]
            else "no limit is broken"
        )
        if len(rows) > 1:
            worst = rows[1 + np.argmax(frequency[1:])]
            kind = table.labels["kind"][worst]
            name = table.labels["name"][worst]
            found += f"; the most frequent is {kind} {name}, at {table['frequency'][worst]:.1%}"
        if samples == "held_out":
            return [f"Fitted again without {self.holdout:.0%} of the scenarios and tried on those, {found}."]
        why = " (too few scenarios, or no policy fits the rest)" if self.holdout else ""
        return [f"On the planning scenarios, {found}. None were held out{why}: `marketsim simulate` tries fresh ones."]


def _part(market: Market, chosen: Array) -> Market:
    return replace(market.subset(chosen), probability=market.probability[chosen] / market.probability[chosen].sum())


def _settlement_table(plan: OperatingPlan) -> Table:
    """A row for each unit and each uncertain load. A negative payment is a charge."""
    problem = plan.schedule.problem
    prices = plan.multipliers.prices
    market = problem.market
    errors = problem.errors
    units = len(market.fleet)
    renewables = len(errors.units)

    def payments(earned: Array, charged: Array) -> Array:
        earned[errors.units] -= charged[:renewables]
        return np.r_[earned[:units], -charged[renewables:]]

    energy = np.r_[plan.schedule.output[:units], -market.loads.demand[0, errors.loads]]
    price = prices[np.r_[market.fleet.bus, problem.source_bus[renewables:]]]
    own_price = np.full(len(energy), np.nan)
    own_price[np.r_[errors.units, units + np.arange(len(errors.loads))]] = settlement.policy_payments(plan)[1]
    return Table.of(
        {"name": [*market.fleet.names, *problem.source_names[renewables:]]},
        mw=energy,
        price=price,
        energy_payment=price * energy,
        reserve_price=own_price,
        reserve_payment=payments(*settlement.policy_payments(plan)),
        locational_reserve_payment=payments(*settlement.policy_payments(plan, locational=True)),
    )


def _violations_table(trials: dict[str, tuple[Schedule, Snapshot]]) -> Table:
    """For each set of samples, a row for the worst violation of any limit, and one for each limit ever broken."""
    rows = []
    figures = []
    for samples, (schedule, realised) in trials.items():
        problem = schedule.problem
        items = [("line", line.name) for line in problem.network.lines] + [("unit", n) for n in problem.resources.names]
        limits = [("any", "any", "any"), *((*item, side) for side in SIDES for item in items)]
        frequency, expected, largest = _violations(schedule, realised)
        shown = np.union1d(0, np.flatnonzero(frequency))
        rows += [(samples, *limits[limit]) for limit in shown]
        figures.append(np.c_[frequency, expected / np.where(frequency > 0, frequency, 1), largest][shown])
    labels = dict(zip(("samples", "kind", "name", "side"), map(list, zip(*rows, strict=True)), strict=True))
    return Table(labels, ("frequency", "mean_mw", "largest_mw"), np.concatenate(figures))


def _violations(schedule: Schedule, realised: Market) -> tuple[Array, Array, Array]:
    """The probability, the expected MW and the largest MW of each violation, after those of the worst of all."""
    problem = schedule.problem
    parts = []
    for rows in blocks(len(realised.probability), len(problem.network.lines) + len(problem.resources)):
        state = RealTime.of(schedule, realised, rows)
        probability = realised.probability[rows]
        upper, lower = np.concatenate([state.line_excess(problem.line_limits), state.unit_excess()], axis=2)
        excess = np.c_[upper, lower]
        excess = np.c_[excess.max(axis=1), excess]
        excess *= (excess > problem.market.rounding) & (probability > 0)[:, None]
        parts.append([probability @ (excess > 0), probability @ excess, excess.max(axis=0)])
    frequency, expected, largest = np.transpose(parts, (1, 0, 2))
    return frequency.sum(axis=0), expected.sum(axis=0), largest.max(axis=0)
