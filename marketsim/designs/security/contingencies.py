"""Designs that must survive line outages: their options, the outages that they consider, and their two price rules."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from marketsim.certificate.checks import Tolerances
from marketsim.designs.base import Fault, unknown_names
from marketsim.designs.security.base import ScopfDesign, Share
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.names import listed
from marketsim.market.network import Network
from marketsim.market.security.plan import SIGNS, OperatingPlan
from marketsim.market.security.problem import Contingencies, Scopf
from marketsim.market.table import Table
from marketsim.settlement import security as settlement
from marketsim.settlement.ledger import Ledger

Probability = Annotated[float, Field(ge=0, le=1)]
_DEFAULT = "default"


class ContingencyDesign(ScopfDesign):
    drastic_rating: float = Field(1.7, gt=0, description="A multiple of each line's limit, just after an outage.")
    emergency_rating: float = Field(1.1, gt=0, description="A multiple of each line's limit, after redispatch.")
    file_ratings: bool = Field(False, description="Use a line's own emergency ratings, where the grid file has them.")
    outages: tuple[str, ...] | None = Field(None, description="The lines that may be lost. Default: all.")
    exclude_outages: tuple[str, ...] = Field((), description="Lines that are never lost.")
    outage_probability: Probability | dict[str, Probability] | None = Field(
        None, description="Of each outage, or by line with a `default` for the rest. Default: min(0.001, 0.5/outages)."
    )
    infeasible_outages: Literal["fail", "leave_out"] = Field(
        "fail", description="What to do with outages that no dispatch survives. They are named either way."
    )

    def faults(self, market: Market) -> Iterator[Fault]:
        lines = [line.name for line in market.network.lines]
        by_line = self.outage_probability if isinstance(self.outage_probability, dict) else {}
        yield from unknown_names(("outages",), self.outages or (), "line", lines)
        yield from unknown_names(("exclude_outages",), self.exclude_outages, "line", lines)
        yield from unknown_names(("outage_probability",), by_line, "line", [*lines, _DEFAULT])
        probability = self._probabilities(market.network, self._considered(market.network))
        if probability.sum() > 1 + 1e-12:
            total = f"the probabilities of the {len(probability)} outages sum to {probability.sum():.6g}"
            yield ("outage_probability",), f"{total}; lower them so that they sum to at most 1"

    def _contingencies(self, market: Market) -> Contingencies:
        network = market.network
        outages = self._considered(network)
        drastic = self._limits(network, self.drastic_rating, "drastic_limit")
        emergency = self._limits(network, self.emergency_rating, "emergency_limit")
        return Contingencies(outages, self._probabilities(network, outages), drastic, emergency)

    def _chosen(self, network: Network) -> Array:
        named = set(self.outages or ())
        excluded = set(self.exclude_outages)
        names = (line.name for line in network.lines)
        return np.array([(self.outages is None or name in named) and name not in excluded for name in names], bool)

    def _considered(self, network: Network) -> Array:
        return np.flatnonzero(self._chosen(network) & ~islanding_lines(network))

    def _probabilities(self, network: Network, outages: Array) -> Array:
        given = self.outage_probability
        by_line = given if isinstance(given, dict) else {_DEFAULT: given}
        if (default := by_line.get(_DEFAULT)) is None:
            default = min(0.001, 0.5 / max(len(outages), 1))
        return np.array([by_line.get(network.lines[line].name, default) for line in outages], dtype=float)

    def _limits(self, network: Network, rating: float, field: str) -> Array:
        """A rating above 1 widens both limits, whatever their signs."""
        normal = np.stack([network.max_flow, network.min_flow])
        limits = normal + SIGNS[:, None] * (rating - 1) * np.abs(np.where(np.isfinite(normal), normal, 0))
        own = network.line_values(field) if self.file_ratings else np.nan
        return np.where(np.isnan(own), limits, SIGNS[:, None] * own)

    def scopf_without(self, market: Market, lines: Array) -> Scopf:
        problem = self.scopf(market)
        if self.infeasible_outages != "leave_out":
            return problem
        return replace(problem, contingencies=problem.contingencies.without(lines))

    def _security_tables(self, plan: OperatingPlan, ledger: Ledger) -> dict[str, Table]:
        market = ledger.market
        multipliers = plan.multipliers
        rules = {"marginal": multipliers.prices, "nominal": multipliers.nominal_prices}
        forgone = {
            rule: settlement.lost_opportunity(plan, prices)[: len(market.fleet)] for rule, prices in rules.items()
        }
        tables = {
            "outages": self._outages_table(plan),
            "security_costs": _costs_table(plan),
            "security_prices": Table.of({"bus": market.network.buses}, **rules),
            "price_rules": _rules_table(plan, rules, forgone, Tolerances.of(ledger.outcome).money),
            "unit_settlement": _units_table(plan, rules, forgone),
        }
        return {name: table for name, table in tables.items() if len(table.values)}

    def _statuses(self, network: Network, planned: Array) -> Array:
        statuses = np.where(islanding_lines(network), "splits_network", "left_out")
        statuses[~self._chosen(network)] = "excluded"
        statuses[planned] = "survived"
        return statuses

    def _outages_table(self, plan: OperatingPlan) -> Table:
        schedule = plan.schedule
        problem = plan.schedule.problem
        network = problem.network
        planned = problem.contingencies.lines
        status = self._statuses(network, planned)
        binding = np.zeros(len(planned))
        for limit, price, _ in plan.multipliers.lines:
            if limit.contingency >= 0:
                binding[limit.contingency] += price
        figures = np.full((len(network.lines), 5), np.nan)
        lowered = -schedule.moves.minimum(0).sum(axis=1)
        figures[planned] = np.c_[
            problem.contingencies.probability, lowered, schedule.shed.sum(axis=1), schedule.shed_costs, binding
        ]
        labels = {"line": [line.name for line in network.lines], "status": status.tolist()}
        return Table(labels, ("probability", "lowered_mw", "shed_mw", "shed_cost", "shadow_price"), figures)

    def _security_notes(self, plan: OperatingPlan, ledger: Ledger) -> list[str]:
        network = ledger.market.network
        contingencies = plan.schedule.problem.contingencies
        shed = plan.schedule.shed.sum(axis=1)
        notes = []
        names = np.array([line.name for line in network.lines])
        statuses = self._statuses(network, contingencies.lines)
        if islanding := names[statuses == "splits_network"].tolist():
            notes.append(f"Not considered, since they would split the network: the outages of {listed(islanding)}.")
        if left := names[statuses == "left_out"].tolist():
            notes.append(f"Left out, since no dispatch survives them with the others: the outages of {listed(left)}.")
        if not len(contingencies):
            notes.append("There is no outage to survive.")
        unrated = (line.emergency_limit is None and line.drastic_limit is None for line in network.lines)
        if self.file_ratings and all(unrated):
            notes.append("`file_ratings` changes nothing: no line has emergency ratings of its own.")
        if shed.any():
            notes.append(
                f"Load is shed after {np.count_nonzero(shed)} of the {len(shed)} outages: {shed.max():,.4g} MW at most,"
                f" and {contingencies.probability @ shed:,.4g} MW in expectation."
            )
        tolerance = Tolerances.of(ledger.outcome).money
        for rule, prices in (("marginal", plan.multipliers.prices), ("nominal", plan.multipliers.nominal_prices)):
            if (surplus := settlement.merchandising_surplus(plan, prices)) < -tolerance:
                notes.append(f"Settling at the {rule} prices would leave the ISO ${-surplus:,.2f} short.")
        return notes


class SheddingDesign(ContingencyDesign):
    """Reserve is bought, and load may be shed after an outage."""

    shed_tail: Share = Field(1.0, description="Lost load is costed at its mean over this worst share of outcomes.")
    nodal_voll: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default_factory=dict, description="The value of lost load at some buses, in place of the market's `voll`."
    )

    def faults(self, market: Market) -> Iterator[Fault]:
        yield from super().faults(market)
        yield from unknown_names(("nodal_voll",), self.nodal_voll, "bus", market.network.buses)

    def _contingencies(self, market: Market) -> Contingencies:
        voll = np.array([self.nodal_voll.get(bus, market.voll) for bus in market.network.buses], dtype=float)
        return replace(super()._contingencies(market), voll=voll, shed_tail=self.shed_tail)


@lru_cache(maxsize=4)
def islanding_lines(network: Network) -> Array:
    """Whether each line is the only AC path between its ends. Circuits whose susceptances cancel are no path."""
    from networkx import Graph, bridges

    ends = [frozenset((line.source, line.target)) for line in network.lines]
    circuits: dict[frozenset[int], list[float]] = defaultdict(list)
    for pair, line in zip(ends, network.lines, strict=True):
        circuits[pair].append(line.susceptance)

    def joins(pair: frozenset[int], without: float = 0.0) -> bool:
        return len(pair) == 2 and abs(math.fsum([*circuits[pair], -without])) > 1e-12 * max(map(abs, circuits[pair]))

    only = set(map(frozenset, bridges(Graph([tuple(pair) for pair in circuits if joins(pair)]))))
    lines = zip(ends, network.lines, strict=True)
    return np.array([pair in only and not joins(pair, line.susceptance) for pair, line in lines], dtype=bool)


def _costs_table(plan: OperatingPlan) -> Table:
    schedule = plan.schedule
    contingencies = schedule.problem.contingencies
    shed = schedule.shed.sum(axis=1)
    return Table.of(
        {},
        energy_cost=[schedule.energy_cost],
        reserve_cost=[schedule.reserve_costs.sum()],
        lost_load_risk=[contingencies.risk(schedule.shed_costs)],
        expected_shed=[contingencies.probability @ shed],
        worst_shed=[shed.max(initial=0)],
        up_reserve=[schedule.reserve[0].sum()],
        down_reserve=[schedule.reserve[1].sum()],
    )


def _rules_table(plan: OperatingPlan, rules: dict[str, Array], forgone: dict[str, Array], tolerance: float) -> Table:
    market = plan.schedule.problem.market
    surplus = np.array([settlement.merchandising_surplus(plan, prices) for prices in rules.values()])
    lost = np.array([forgone[rule].sum() for rule in rules])
    output = plan.schedule.output[: len(market.fleet)]
    return Table.of(
        {"rule": list(rules)},
        demand_payments=[prices @ market.demand[0] for prices in rules.values()],
        energy_payments=[prices[market.fleet.bus] @ output for prices in rules.values()],
        reserve_payments=np.full(len(rules), settlement.total_side_payments(plan)),
        merchandising_surplus=surplus,
        revenue_adequate=surplus >= -tolerance,
        lost_opportunity=lost,
        surplus_after_lost_opportunity=surplus - lost,
    )


def _units_table(plan: OperatingPlan, rules: dict[str, Array], forgone: dict[str, Array]) -> Table:
    schedule = plan.schedule
    fleet = schedule.problem.market.fleet
    units = np.s_[: len(fleet)]
    prices = settlement.reserve_prices(plan)
    return Table.of(
        {"unit": fleet.names},
        mw=schedule.output[units],
        up_reserve=schedule.reserve[0, units],
        down_reserve=schedule.reserve[1, units],
        up_price=prices[0, units],
        down_price=prices[1, units],
        reserve_payment=settlement.reserve_payments(plan)[units],
        reserve_cost=schedule.reserve_costs[units],
        **{f"{rule}_energy_payment": nodal[fleet.bus] * schedule.output[units] for rule, nodal in rules.items()},
        **{f"{rule}_lost_opportunity": lost for rule, lost in forgone.items()},
    )
