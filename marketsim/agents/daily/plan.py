"""What a design fixes before the day, and how that settles on any outcome."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from marketsim.agents.daily.days import rows_of
from marketsim.designs.base import Design
from marketsim.designs.contracts import Contracts
from marketsim.designs.operator.base import OperatorDesign
from marketsim.designs.sceq import Sceq, sells_forward
from marketsim.market.arrays import Array
from marketsim.market.contracts import Contract, Holding
from marketsim.market.market import CONSUMERS, ISO, Market
from marketsim.market.outcome import Dispatch, Outcome
from marketsim.market.table import Table

_ROUNDING = 1e-7  # of a market's size


@dataclass(frozen=True, eq=False)
class Announced:
    """A design as it was cleared. There is no `outcome` when the solver gave no point."""

    status: str
    message: str
    outcome: Outcome | None


def true_offers(market: Market) -> Array:
    """Offers are (3, units): the markup on energy, `up_cost` and `down_cost`."""
    return np.array([np.zeros(len(market.fleet)), market.fleet.up_cost, market.fleet.down_cost])


def as_offered(market: Market, offers: Array) -> Market:
    """The market that the ISO sees."""
    if np.array_equal(offers, true_offers(market)):
        return market
    costs = zip(market.fleet.units, *offers[1:].tolist(), strict=True)
    units = tuple(replace(unit, up_cost=up, down_cost=down) for unit, up, down in costs)
    return replace(market, fleet=replace(market.fleet, units=units, cost=market.fleet.cost + offers[0]))


@dataclass(frozen=True, eq=False)
class Books:
    """A row for each day. Payoffs are (days, agents), with hedges included and lost load at the price cap."""

    payoffs: Array
    hedges: Array
    premium: Array  # (days, units): paid by the ISO for each MW precommitted
    unit_profits: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """`planning` has the true costs, which the agents bear. The design was cleared on their `offers`."""

    design: Design
    planning: Market
    offers: Array
    outcome: Outcome

    @cached_property
    def offered(self) -> Market:
        return as_offered(self.planning, self.offers)

    def settled(self, market: Market) -> Market:
        """Outcomes under the design's rules: in `perfect_foresight`, deviation is free."""
        return self.design.settled_market(market) if self.design.two_stage else market

    @cached_property
    def range(self) -> tuple[Array, Array]:
        return self.settled(self.offered).fleet.precommitment_range

    @cached_property
    def schedule(self) -> Array:
        """A design that clears once has its units precommit what it dispatched."""
        levels = self.outcome.precommitment if self.design.two_stage else self.outcome.dispatch.output[0]
        return np.clip(levels, *self.range)

    def rounded(self, precommitment: Array) -> Array:
        """A level that misses the schedule only by a solver's rounding is the schedule."""
        on_schedule = np.abs(precommitment - self.schedule) <= _ROUNDING * self.planning.size
        return np.where(on_schedule, self.schedule, precommitment)

    @property
    def covers_scenarios(self) -> bool:
        """Whether the outcome holds the real time of every planning scenario."""
        same_output = self.design.two_stage or np.array_equal(*self._scheduled_and_dispatched)
        return same_output and len(self.outcome.dispatch.prices) == len(self.planning.scenarios)

    @cached_property
    def expected(self) -> Array:
        """Every account's payoff, averaged over the scenarios that the design planned with, and with no outage."""
        if isinstance(self.design, OperatorDesign):
            market, no_outage = self.planning, np.full(len(self.planning.scenarios), np.inf)
            return market.probability @ self.design.realise(market, self.outcome, market, no_outage).payoffs
        market, dispatch = self.design.settled_market(self.planning), self.outcome.dispatch
        rows = np.arange(len(market.scenarios))
        holdings = self.holdings(market) if self.design.two_stage else []
        books = self.settle(market, rows, self.schedule, dispatch, rows, holdings)
        return market.probability @ reported(market, books.payoffs, self.schedule, dispatch)

    def holdings(self, market: Market) -> list[tuple[Holding, float]]:
        """Each contract, with its volumes in the scenarios of `market`, and the price agreed beforehand."""
        held = list(zip(market.mandates, self._mandate_prices, strict=True))
        if isinstance(self.design, Contracts):
            prices, positions = self.outcome.tables["contracts"]["price"], self.outcome.tables["positions"].values
            for terms, price, position in zip(self.design.contracts, prices, positions, strict=True):
                held.append((Holding(terms.contract(market), position), price))
        return held

    def settle(
        self,
        market: Market,
        rows: Array,
        precommitment: Array,
        dispatch: Dispatch,
        nearest: Array,
        holdings: list[tuple[Holding, float]],
    ) -> Books:
        """The books of these `rows` of `market`. Securities pay as in the `nearest` planning scenarios."""
        fleet, prices, demand = rows_of(market.fleet, rows), dispatch.prices, market.demand[rows]
        spread = self._forward_prices - prices
        premium = self._premium[0] + self._premium[1] * spread[:, fleet.bus]
        revenue = prices[:, fleet.bus] * dispatch.output + premium * precommitment
        unit_profits = revenue - fleet.total_cost(dispatch.output, precommitment)
        bill, forward = (prices * (demand - dispatch.shed)).sum(axis=1), (self._sold_forward @ spread.T).T
        hedges = self._hedges(rows, prices, nearest, holdings)
        payoffs = (self._ownership @ unit_profits.T).T + forward + hedges
        payoffs[:, market.agents.index(CONSUMERS)] -= bill + market.price_cap * dispatch.shed.sum(axis=1)
        paid = revenue.sum(axis=1) + forward.sum(axis=1) + dispatch.operator_cost(market)
        payoffs[:, market.agents.index(ISO)] += bill - paid
        return Books(payoffs, hedges, premium, unit_profits)

    def _hedges(self, rows: Array, prices: Array, nearest: Array, holdings: list[tuple[Holding, float]]) -> Array:
        securities = self.outcome.tables.get("securities")
        hedges = securities.values[nearest] if securities else np.zeros((len(rows), len(self.planning.agents)))
        for holding, price in holdings:
            hedges = hedges + np.outer(_on_rows(holding.contract, rows).payout(prices) - price, holding.positions)
        # Positions match only to within the certificate's tolerance. The ISO, as clearing house, bears the rest.
        hedges[:, self.planning.agents.index(ISO)] -= hedges.sum(axis=1)
        return hedges

    @property
    def _scheduled_and_dispatched(self) -> tuple[Array, Array]:
        deciding = self.planning.fleet.precommits
        return self.schedule[deciding], self.outcome.dispatch.output[0, deciding]

    @cached_property
    def _mandate_prices(self) -> list[float]:
        market, prices = self.planning, self.outcome.dispatch.prices
        return [float(market.probability @ holding.contract.payout(prices)) for holding in market.mandates]

    @cached_property
    def _ownership(self) -> sparse.csr_array:
        """(agents, units)."""
        market, units = self.planning, np.arange(len(self.planning.fleet))
        return sparse.csr_array((np.ones(len(units)), (market.owner, units)), shape=(len(market.agents), len(units)))

    @cached_property
    def _forward_tables(self) -> dict[str, Table]:
        if not self.design.two_stage:
            forecast, dispatch = self.planning.at_forecast(), self.outcome.dispatch
            served = forecast.loads.demand[0] * (1 - _shed_share(forecast, dispatch))
            schedule = Table.of({}, mw=np.r_[dispatch.output[0], served])
            return {"forward_prices": Table.of({}, price=dispatch.prices[0]), "forward_schedule": schedule}
        tables = self.design.derived_tables(self.offered, self.outcome)
        return {name: table for name, table in tables.items() if name.startswith("forward_")}

    @cached_property
    def _forward_prices(self) -> Array | float:
        return self._forward_tables["forward_prices"]["price"] if self._forward_tables else 0.0

    @cached_property
    def _sold_forward(self) -> sparse.csr_array:
        """(agents, buses): MW of forward schedules, which stand whatever an agent then precommits."""
        market, shape = self.planning, (len(self.planning.agents), len(self.planning.network.buses))
        if "forward_schedule" not in self._forward_tables:
            return sparse.csr_array(shape)
        loads = len(market.loads.names)
        sold = self._forward_tables["forward_schedule"]["mw"] * np.repeat([1, -1], [len(market.fleet), loads])
        agents = np.r_[market.owner, np.full(loads, market.agents.index(CONSUMERS))]
        return sparse.csr_array((sold, (agents, np.r_[market.fleet.bus, market.loads.bus])), shape=shape)

    @cached_property
    def _premium(self) -> tuple[Array | float, Array | float]:
        """A fixed sum for each MW precommitted, and whether that MW earns the forward price for the real-time one."""
        if isinstance(self.design, Sceq):
            return self.outcome.tables["premiums"]["premium"], sells_forward(self.offered)
        return 0.0, 0.0


def reported(market: Market, payoffs: Array, precommitment: Array, dispatch: Dispatch) -> Array:
    """(days, accounts): lost load at `voll`, and the government's account if there is one."""
    accounts = np.zeros((len(payoffs), len(market.accounts)))
    accounts[:, : len(market.agents)] = payoffs
    accounts[:, market.agents.index(CONSUMERS)] -= (market.voll - market.price_cap) * dispatch.shed.sum(axis=1)
    if len(market.accounts) > len(market.agents):
        accounts[:, -1] = market.fleet.taxes(dispatch.output, precommitment).sum(axis=1)
    return accounts


def _on_rows(contract: Contract, rows: Array) -> Contract:
    return replace(contract, volume=contract.volume[rows])


def _shed_share(market: Market, dispatch: Dispatch) -> Array:
    """Of each load, in a market with one scenario."""
    demand, bus = market.loads.demand, market.loads.bus
    total = market.by_bus(np.maximum(demand, 0), bus)[0, bus]
    return np.where(demand[0] > 0, dispatch.shed[0, bus] / np.where(total > 0, total, 1), 0)
