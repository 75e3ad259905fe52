"""The risk-averse equilibrium when agents can trade a few contracts: an incomplete market for risk."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from marketsim.clearing.problem import Problem, Solution
from marketsim.designs.base import Fault
from marketsim.designs.raeq import Raeq
from marketsim.market.checks import Check, dispatch_checks, excess, power_tolerance
from marketsim.market.contracts import Contract, Listing
from marketsim.market.market import Market
from marketsim.market.outcome import Outcome
from marketsim.market.table import Table
from marketsim.market.terms import Terms


class ContractTerms(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    name: str = Field(min_length=1)
    kind: Literal["forward", "call", "put", "ppa", "cfd"] = "forward"
    bus: str | None = Field(None, description="Whose price settles it. Default: the only bus, or the unit's.")
    unit: str | None = Field(None, description="The renewable whose output a ppa or cfd follows.")
    strike: float | None = Field(None, description="$/MWh. A forward has none.")
    limit: float = Field(ge=0, description="The most MW that one agent may hold, long or short.")
    traders: tuple[str, ...] | None = Field(None, description="Who may trade it. Default: the design's traders.")

    @property
    def follows_output(self) -> bool:
        return self.kind in ("ppa", "cfd")

    def faults(self, market: Market) -> Iterator[Fault]:
        if self.bus is not None:
            yield from _unknown(("bus",), self.bus, market.network.buses, "bus")
        elif len(market.network.buses) > 1 and not self.follows_output:
            yield (), f"the contract '{self.name}' needs a `bus`, whose price settles it"
        if self.unit is not None and self.follows_output:
            yield from _unknown(("unit",), self.unit, market.fleet.names, "unit")
        elif self.follows_output:
            yield (), f"a {self.kind} needs the `unit` whose output it follows"
        elif self.unit is not None:
            yield ("unit",), f"a {self.kind} follows no unit: remove `unit`, or use the kind ppa"
        if self.strike is None and self.kind != "forward":
            yield (), f"a {self.kind} needs a `strike`, in $/MWh"
        if self.strike and self.kind == "forward":
            yield ("strike",), "a forward has no strike, since the market sets its price: remove it"
        yield from _unknown_traders(self.traders, market)

    def contract(self, market: Market) -> Contract:
        volume, bus = np.full(len(market.scenarios), -1.0 if self.kind == "put" else 1.0), 0
        if self.unit is not None:
            index = market.fleet.names.index(self.unit)
            available, unit = market.fleet.available[:, index], market.fleet.units[index]
            volume, bus = available / (unit.capacity or available.max() or 1.0), unit.bus
        if self.bus is not None:
            bus = market.network.buses.index(self.bus)
        return Contract(self.name, bus, self.strike or 0.0, volume, option=self.kind in ("call", "put"))


class Contracts(Raeq):
    name = "contracts"
    title = "Risk-averse equilibrium with contracts"
    model_config = ConfigDict(coerce_numbers_to_str=True)

    contracts: tuple[ContractTerms, ...] = ()
    traders: tuple[str, ...] | None = Field(None, description="Who may trade. Default: every agent.")

    def faults(self, market: Market) -> Iterator[Fault]:
        yield from _unknown_traders(self.traders, market)
        for index, terms in enumerate(self.contracts):
            yield from ((("contracts", index, *place), text) for place, text in terms.faults(market))
            if terms.name in self._names[:index]:
                yield ("contracts", index, "name"), f"two contracts are called '{terms.name}': rename one"

    def problem(self, market: Market) -> Problem:
        return Problem(market, listings=self._listings(market))

    def announcements(self, market: Market, solution: Solution) -> dict[str, Table]:
        return super().announcements(market, solution) | {
            "contracts": Table.of({"contract": self._names}, price=solution.contract_prices),
            "positions": Table({"contract": self._names}, market.agents, solution.positions.T),
        }

    def terms(self, market: Market, outcome: Outcome) -> Terms:
        prices, positions = outcome.tables["contracts"]["price"], outcome.tables["positions"].values.T
        terms = super().terms(market, outcome)
        return replace(terms, listings=self._listings(market), contract_prices=prices, positions=positions)

    def checks(self, market: Market, outcome: Outcome) -> list[Check]:
        positions = outcome.tables["positions"].values
        limits = np.reshape([listing.limits for listing in self._listings(market)], positions.shape)
        return [
            *dispatch_checks(market, outcome),
            Check("unmatched positions", excess(positions.sum(axis=1), 0, 0), power_tolerance(market), "MW"),
            Check("position beyond its limit", excess(positions, -limits, limits), power_tolerance(market), "MW"),
        ]

    def derived_tables(self, market: Market, outcome: Outcome) -> dict[str, Table]:
        prices, listings = outcome.tables["contracts"]["price"], self._listings(market)
        payouts = np.array(
            [market.probability @ listing.contract.payout(outcome.dispatch.prices) for listing in listings]
        )
        premia = Table.of(
            {"contract": self._names},
            price=prices,
            expected_payout=payouts,
            risk_premium=prices - payouts,
            open_interest=np.maximum(outcome.tables["positions"].values, 0).sum(axis=1),
        )
        return super().derived_tables(market, outcome) | {"risk_premia": premia}

    @property
    def _names(self) -> list[str]:
        return [terms.name for terms in self.contracts]

    def _listings(self, market: Market) -> tuple[Listing, ...]:
        def limits(terms: ContractTerms) -> np.ndarray:
            traders = next(names for names in (terms.traders, self.traders, market.agents) if names is not None)
            return terms.limit * np.isin(market.agents, traders)

        return tuple(Listing(terms.contract(market), limits(terms)) for terms in self.contracts)


def _unknown_traders(traders: Sequence[str] | None, market: Market) -> Iterator[Fault]:
    for index, trader in enumerate(traders or ()):
        yield from _unknown(("traders", index), trader, market.agents, "agent")


def _unknown(place: tuple[str | int, ...], name: str, known: Sequence[str], kind: str) -> Iterator[Fault]:
    if name not in known:
        near = get_close_matches(name, known, n=1)
        remedy = (
            f"Did you mean '{near[0]}'?" if near else f"Use one of {', '.join(known[:8])}{', …' * (len(known) > 8)}"
        )
        yield place, f"there is no {kind} called '{name}'. {remedy}"
