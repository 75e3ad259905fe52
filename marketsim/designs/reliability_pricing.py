"""Zeinalzadeh, Ghavidel and Gupta's price of energy when thermal output must cover the tail of net load."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from marketsim.certificate.claims import Claim
from marketsim.certificate.reliability import RequirementMet
from marketsim.clearing.merit_order import break_ties, fill
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError
from marketsim.designs.security.base import OperatorDesign, Share
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.outcome import Breaches, Outcome
from marketsim.market.reliability import Requirement, net_load
from marketsim.market.solution import Dispatch, Solution, Ties
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger
from marketsim.settlement.transfers import FixedQuantities, Transfer

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class ReliabilityPricing(OperatorDesign):
    name = "reliability_pricing"
    title = "Thermal output for the tail of net load"

    tail: Share = Field(0.1, description="Thermal output covers the mean net load of this worst share of outcomes.")
    thermal_resistance: float = Field(0, ge=0, description="r1, in 1/MW: thermal output p loses r1·p².")
    renewable_resistance: float = Field(0, ge=0, description="r2, in 1/MW: renewable output w loses r2·w².")

    def requirement(self, market: Market) -> Requirement:
        return Requirement(market.snapshot, self.tail, self.thermal_resistance, self.renewable_resistance)

    def solve(self, market: Market, solver: SolverOptions) -> list[Solution]:
        requirement = self.requirement(market)
        if obstacle := requirement.obstacle():
            raise InfeasibleError(f"period {market.period}: {obstacle}")
        if not requirement.needs_output:
            return [_solution(requirement, requirement.idle_output, requirement.renewable_offer)]
        if solver.method == "reference":
            from marketsim.clearing.reference.reliability import solve_reliability

            output, price = solve_reliability(requirement, solver)
        else:
            output, price = fill(requirement)
        if solver.break_ties:
            return [_solution(requirement, *break_ties(requirement, output, price))]
        return [_solution(requirement, output, price)]

    def formulation(self, market: Market) -> "ConcreteModel | None":
        from marketsim.clearing.reference.reliability import formulate

        requirement = self.requirement(market)
        posed = not requirement.obstacle() and requirement.needs_output
        return formulate(requirement, requirement.cvar, exact=True) if posed else None

    def transfers(self, market: Market, solution: Solution) -> list[Transfer]:
        return [FixedQuantities(solution.dispatch.output, market.at_forecast().loads.demand)]

    def claims(self, market: Market, solution: Solution) -> list[Claim]:
        return [RequirementMet(market.snapshot, self.tail, self.thermal_resistance, self.renewable_resistance)]

    def objective(self, market: Market, solution: Solution, ledger: Ledger) -> float:
        requirement = self.requirement(market)
        return float(requirement.fleet.energy_cost(solution.dispatch.output[0][:, requirement.thermal]).sum())

    def tables(self, market: Market, solution: Solution, ledger: Ledger) -> dict[str, Table]:
        requirement = self.requirement(market)
        dispatch = solution.dispatch[0, 0]
        return {"reliability": _summary(requirement, dispatch), "multipliers": _multipliers(requirement, dispatch)}

    def notes(self, market: Market, solution: Solution, ledger: Ledger) -> list[str]:
        requirement = self.requirement(market)
        notes = []
        if len(market.network.buses) > 1:
            notes.append("Reliability pricing ignores the network: every bus has one price, and there are no flows.")
        if requirement.has_narrow_units:
            notes.append(
                "Assumption 1(c) is broken: some unit's minimum output is as large as some unit's range. The dispatch "
                "meets every limit, but may lower or pass over more units than the paper's three cases do."
            )
        if not requirement.needs_output:
            notes.append(
                "Renewables cover the load even in the tail: no thermal unit runs, and their offer is the price."
            )
        return notes

    def follow(self, market: Market, solution: Solution, days: Market, draws: Array) -> tuple[Outcome, Breaches]:
        """Thermal output stays as scheduled. A shortage is shed pro rata, and a surplus is spilled at no cost."""
        count = len(days.scenarios)
        scheduled = solution.dispatch[np.zeros(count, int)]
        renewable = days.fleet.values("renewable", bool)
        thermal = solution.dispatch.output[..., ~renewable].sum()
        short = net_load(days.snapshot, self.renewable_resistance) + self.thermal_resistance * thermal**2 - thermal
        weights = days.sheddable + ~days.sheddable.any(axis=-1, keepdims=True)
        unserved = short[:, None, None] * weights / weights.sum(axis=-1, keepdims=True)
        output = np.where(renewable, days.fleet.available, scheduled.output)
        dispatch = replace(scheduled, output=output, shed=np.maximum(unserved, 0), dumped=np.maximum(-unserved, 0))
        outcome = Outcome(replace(self.rules(days), price_floor=0.0), solution.precommitment, dispatch)
        return outcome, Breaches(np.zeros(count, int), np.zeros(count), ("",) * count)


def _solution(requirement: Requirement, thermal_output: Array, price: float, ties: Ties | None = None) -> Solution:
    network = requirement.market.network
    output = requirement.forecast.fleet.available[0].copy()
    output[requirement.thermal] = thermal_output
    buses = np.zeros(len(network.buses))
    lines = np.zeros(len(network.lines))
    dispatch = Dispatch(output, buses, buses, lines + np.nan, np.zeros(len(network.links)), buses + price, lines)
    return Solution(np.zeros((1, len(output))), dispatch[None, None].map(np.copy), ties=ties)


def _summary(requirement: Requirement, dispatch: Dispatch) -> Table:
    probability = requirement.market.probability
    price = dispatch.prices[0]
    total = dispatch.output[requirement.thermal].sum()
    losses = requirement.thermal_resistance * total**2
    short = requirement.net_load + losses - total
    figures = {
        "price": price,
        "case": requirement.case,
        "mean_net_load": probability @ requirement.net_load,
        "cvar_net_load": requirement.cvar,
        "thermal_output": total,
        "thermal_losses": losses,
        "shortage_probability": probability @ (short > requirement.tolerance),
        "expected_shortage": probability @ np.maximum(short, 0),
        "cost_of_reliability": price * (dispatch.output.sum() - requirement.forecast.demand.sum()),
    }
    return Table({}, tuple(figures), np.array([list(figures.values())], dtype=float))


def _multipliers(requirement: Requirement, dispatch: Dispatch) -> Table:
    """The paper's μ and μ̃ on each unit's most and least output. A unit that is off has neither."""
    output = dispatch.output[requirement.thermal]
    least, most = requirement.limits
    running = requirement.committed | (output != 0)
    offer = dispatch.prices[0] * requirement.delivery
    at_most = output >= most - requirement.tolerance
    at_least = output <= least + requirement.tolerance
    margin = offer - requirement.fleet.marginal_cost(output[None] - requirement.tolerance * ~at_least)[0]
    return Table.of(
        {"unit": requirement.fleet.names},
        running=running,
        mw=output,
        at_maximum=np.maximum(margin, 0) * (running & at_most),
        at_minimum=np.maximum(-margin, 0) * (running & at_least),
    )
