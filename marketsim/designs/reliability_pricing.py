"""Zeinalzadeh, Ghavidel and Gupta's price of energy when thermal output must cover the tail of net load."""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from marketsim.clearing.merit_order import fill
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import InfeasibleError
from marketsim.designs.operator.base import OperatorDesign, Share
from marketsim.market.arrays import Array
from marketsim.market.checks import Check, excess
from marketsim.market.market import CONSUMERS, Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.realisation import Realisation, account_payoffs
from marketsim.market.reliability import Requirement, net_load
from marketsim.market.table import Table

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class ReliabilityPricing(OperatorDesign):
    name = "reliability_pricing"
    title = "Thermal output for the tail of net load"

    tail: Share = Field(0.1, description="Thermal output covers the mean net load of this worst share of outcomes.")
    thermal_resistance: float = Field(0, ge=0, description="r1, in 1/MW: thermal output p loses r1·p².")
    renewable_resistance: float = Field(0, ge=0, description="r2, in 1/MW: renewable output w loses r2·w².")

    def requirement(self, market: Market) -> Requirement:
        return Requirement(market, self.tail, self.thermal_resistance, self.renewable_resistance)

    def clear(self, market: Market, solver: SolverOptions) -> Outcome:
        requirement = self.requirement(market)
        if obstacle := requirement.obstacle():
            raise InfeasibleError(f"period {market.period}: {obstacle}")
        if not requirement.needs_output:
            return _outcome(requirement, requirement.idle_output, requirement.renewable_offer)
        if solver.method != "reference":
            return _outcome(requirement, *fill(requirement))
        from marketsim.clearing.reference.reliability import solve_reliability

        return _outcome(requirement, *solve_reliability(requirement, solver))

    def formulation(self, market: Market) -> "ConcreteModel | None":
        from marketsim.clearing.reference.reliability import formulate

        requirement = self.requirement(market)
        posed = not requirement.obstacle() and requirement.needs_output
        return formulate(requirement, requirement.cvar, exact=True) if posed else None

    def objective(self, market: Market, outcome: Outcome) -> float:
        requirement = self.requirement(market)
        return float(requirement.fleet.energy_cost(outcome.dispatch.output[:, requirement.thermal]).sum())

    def checks(self, market: Market, outcome: Outcome) -> list[Check]:
        requirement, dispatch = self.requirement(market), outcome.dispatch
        forecast, output = requirement.forecast, dispatch.output[0, requirement.thermal]
        needed = max(requirement.output, requirement.idle_output.sum())
        renewables = np.delete(dispatch.output - forecast.fleet.available, requirement.thermal)
        zeros = np.r_[output.sum() - needed, renewables, dispatch.shed[0], dispatch.dumped[0], dispatch.link_flows[0]]
        infeasibility = np.max([excess(output, *requirement.limits), excess(np.r_[zeros, outcome.precommitment], 0, 0)])
        return [
            Check("infeasibility", float(infeasibility), requirement.tolerance, "MW"),
            Check("duality gap", _duality_gap(requirement, output, dispatch.prices[0]), outcome.tolerance(forecast)),
        ]

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        requirement = self.requirement(market)
        return {"reliability": _summary(requirement, outcome), "multipliers": _multipliers(requirement, outcome)}

    def notes(self, market: Market, outcome: Outcome) -> list[str]:
        requirement, notes = self.requirement(market), []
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

    def realise(self, market: Market, outcome: Outcome, realised: Market, draws: Array) -> Realisation:
        """Thermal output stays as scheduled. A shortage is shed, and a surplus is spilled at no cost."""
        thermal, price = self.requirement(market).thermal, outcome.dispatch.prices[0, 0]
        output, total = realised.fleet.available.copy(), outcome.dispatch.output[0, thermal].sum()
        output[:, thermal] = outcome.dispatch.output[0, thermal]
        short = net_load(realised, self.renewable_resistance) + self.thermal_resistance * total**2 - total
        shed, count = np.maximum(short, 0), len(short)
        received = (price * market.by_owner(outcome.dispatch.output)).repeat(count, axis=0)
        received[:, market.agents.index(CONSUMERS)] -= price * (market.probability @ market.loads.demand).sum()
        payoffs = account_payoffs(realised, output, received, realised.voll * shed, np.zeros(count))
        return Realisation(
            payoffs, output, shed, np.maximum(-short, 0), np.zeros(count, int), np.zeros(count), ("",) * count
        )


def _outcome(requirement: Requirement, thermal_output: Array, price: float) -> Outcome:
    network, output = requirement.market.network, requirement.forecast.fleet.available.copy()
    output[0, requirement.thermal] = thermal_output
    shed, dumped = np.zeros((2, 1, len(network.buses)))
    flows, links = np.full((1, len(network.lines)), np.nan), np.zeros((1, len(network.links)))
    return Outcome(
        np.zeros(output.shape[1]), Dispatch(output, shed, dumped, flows, links, shed + price, np.zeros(flows.shape))
    )


def _duality_gap(requirement: Requirement, output: Array, prices: Array) -> float:
    """What the running units would gain at the price net of losses, plus the worth of any error in that price."""
    size = requirement.forecast.size
    if not requirement.needs_output:
        return size * excess(prices, requirement.renewable_offer, requirement.renewable_offer)
    fleet, offer = requirement.fleet, prices[0] * requirement.delivery
    best = np.clip(fleet.supply(np.full((1, len(fleet)), offer)), *requirement.limits)
    gain = offer * (best - output) - fleet.energy_cost(best) + fleet.energy_cost(output[None])
    stray = excess(prices * requirement.delivery, *sorted(requirement.offer_range(output))) + np.ptp(prices)
    return float(np.abs(gain).sum() + np.abs(output).sum() * stray)


def _summary(requirement: Requirement, outcome: Outcome) -> Table:
    probability, price = requirement.market.probability, outcome.dispatch.prices[0, 0]
    total = outcome.dispatch.output[0, requirement.thermal].sum()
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
        "cost_of_reliability": price * (outcome.dispatch.output.sum() - requirement.forecast.demand.sum()),
    }
    return Table({}, tuple(figures), np.array([list(figures.values())], dtype=float))


def _multipliers(requirement: Requirement, outcome: Outcome) -> Table:
    """The paper's μ and μ̃ on each unit's most and least output. A unit that is off has neither."""
    output, (least, most) = outcome.dispatch.output[0, requirement.thermal], requirement.limits
    running, offer = requirement.committed | (output != 0), outcome.dispatch.prices[0, 0] * requirement.delivery
    at_most, at_least = output >= most - requirement.tolerance, output <= least + requirement.tolerance
    margin = offer - requirement.fleet.marginal_cost(output[None] - requirement.tolerance * ~at_least)[0]
    return Table.of(
        {"unit": requirement.fleet.names},
        running=running,
        mw=output,
        at_maximum=np.maximum(margin, 0) * (running & at_most),
        at_minimum=np.maximum(-margin, 0) * (running & at_least),
    )
