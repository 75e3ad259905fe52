"""Designs that must survive line outages: their options, the outages that they consider, and their two price rules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from marketsim.certificate.checks import Tolerances
from marketsim.designs.base import Fault, unknown_names
from marketsim.designs.security.base import PlannedDesign, Share
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.names import listed
from marketsim.market.network import Network
from marketsim.market.security.outages import splitting_lines
from marketsim.market.security.plan import SIGNS, OperatingPlan
from marketsim.market.security.problem import Operation, Security
from marketsim.market.table import Table
from marketsim.settlement import security as settlement
from marketsim.settlement.ledger import Ledger

Probability = Annotated[float, Field(ge=0, le=1)]
_DEFAULT = "default"


class SecureDesign(PlannedDesign):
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

    def _security(self, market: Market) -> Security:
        network = market.network
        outages = self._considered(network)
        drastic = self._limits(network, self.drastic_rating, "drastic_limit")
        emergency = self._limits(network, self.emergency_rating, "emergency_limit")
        return Security(outages, self._probabilities(network, outages), drastic, emergency)

    def _chosen(self, network: Network) -> Array:
        named, excluded = set(self.outages or ()), set(self.exclude_outages)
        names = (line.name for line in network.lines)
        return np.array([(self.outages is None or name in named) and name not in excluded for name in names], bool)

    def _considered(self, network: Network) -> Array:
        return np.flatnonzero(self._chosen(network) & ~splitting_lines(network))

    def _probabilities(self, network: Network, outages: Array) -> Array:
        given = self.outage_probability
        by_line = given if isinstance(given, dict) else {} if given is None else {_DEFAULT: given}
        default = by_line.get(_DEFAULT, min(0.001, 0.5 / max(len(outages), 1)))
        return np.array([by_line.get(network.lines[line].name, default) for line in outages], dtype=float)

    def _limits(self, network: Network, rating: float, field: str) -> Array:
        """A rating above 1 widens both limits, whatever their signs."""
        normal = np.stack([network.max_flow, network.min_flow])
        limits = normal + SIGNS[:, None] * (rating - 1) * np.abs(np.where(np.isfinite(normal), normal, 0))
        own = network.line_values(field) if self.file_ratings else np.nan
        return np.where(np.isnan(own), limits, SIGNS[:, None] * own)

    def operation_without(self, market: Market, lines: Sequence[int]) -> Operation:
        operation = self.operation(market)
        if self.infeasible_outages != "leave_out":
            return operation
        return replace(operation, security=operation.security.without(np.array(lines, int)))

    def _security_tables(self, market: Market, plan: OperatingPlan) -> dict[str, Table]:
        multipliers = plan.multipliers
        rules = {"marginal": multipliers.prices, "nominal": multipliers.nominal_prices}
        forgone = {
            rule: settlement.lost_opportunity(plan, prices)[: len(market.fleet)] for rule, prices in rules.items()
        }
        tables = {
            "outages": self._outages_table(plan),
            "security_costs": _costs_table(plan),
            "security_prices": Table.of({"bus": market.network.buses}, **rules),
            "price_rules": _rules_table(plan, rules, forgone),
            "unit_settlement": _units_table(plan, rules, forgone),
        }
        return {name: table for name, table in tables.items() if len(table.values)}

    def _outages_table(self, plan: OperatingPlan) -> Table:
        schedule, operation = plan.schedule, plan.schedule.operation
        network, planned = operation.network, operation.security.outages
        status = np.where(
            self._chosen(network), np.where(splitting_lines(network), "splits_network", "left_out"), "excluded"
        )
        status[planned] = "survived"
        binding = np.zeros(len(planned))
        for limit, price, _ in plan.multipliers.lines:
            if limit.outage >= 0:
                binding[limit.outage] += price
        figures = np.full((len(network.lines), 5), np.nan)
        lowered = -schedule.moves.minimum(0).sum(axis=1)
        figures[planned] = np.c_[
            operation.security.probability, lowered, schedule.shed.sum(axis=1), schedule.shed_costs, binding
        ]
        labels = {"line": [line.name for line in network.lines], "status": status.tolist()}
        return Table(labels, ("probability", "lowered_mw", "shed_mw", "shed_cost", "shadow_price"), figures)

    def _security_notes(self, plan: OperatingPlan, ledger: Ledger) -> list[str]:
        network = ledger.market.network
        security, shed, notes = plan.schedule.operation.security, plan.schedule.shed.sum(axis=1), []
        if splitting := [
            network.lines[i].name for i in np.flatnonzero(self._chosen(network) & splitting_lines(network))
        ]:
            notes.append(f"Not considered, since they would split the network: the outages of {listed(splitting)}.")
        if left := [network.lines[i].name for i in np.setdiff1d(self._considered(network), security.outages)]:
            notes.append(f"Left out, since no dispatch survives them with the others: the outages of {listed(left)}.")
        if not len(security):
            notes.append("There is no outage to survive.")
        if self.file_ratings and all(
            line.emergency_limit is None and line.drastic_limit is None for line in network.lines
        ):
            notes.append("`file_ratings` changes nothing: no line has emergency ratings of its own.")
        if shed.any():
            notes.append(
                f"Load is shed after {np.count_nonzero(shed)} of the {len(shed)} outages: {shed.max():,.4g} MW at most,"
                f" and {security.probability @ shed:,.4g} MW in expectation."
            )
        tolerance = Tolerances.of(ledger.outcome).money
        for rule, prices in (("marginal", plan.multipliers.prices), ("nominal", plan.multipliers.nominal_prices)):
            if (surplus := settlement.merchandising_surplus(plan, prices)) < -tolerance:
                notes.append(f"The {rule} prices are not revenue adequate: the ISO is ${-surplus:,.2f} short.")
        return notes


class SheddingDesign(SecureDesign):
    """Reserve is bought, and load may be shed after an outage."""

    shed_tail: Share = Field(1.0, description="Lost load is costed at its mean over this worst share of outcomes.")
    nodal_voll: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default_factory=dict, description="The value of lost load at some buses, in place of the market's `voll`."
    )

    def faults(self, market: Market) -> Iterator[Fault]:
        yield from super().faults(market)
        yield from unknown_names(("nodal_voll",), self.nodal_voll, "bus", market.network.buses)

    def _security(self, market: Market) -> Security:
        voll = np.array([self.nodal_voll.get(bus, market.voll) for bus in market.network.buses], dtype=float)
        return replace(super()._security(market), voll=voll, shed_tail=self.shed_tail)


def _costs_table(plan: OperatingPlan) -> Table:
    schedule, security = plan.schedule, plan.schedule.operation.security
    shed = schedule.shed.sum(axis=1)
    return Table.of(
        {},
        energy_cost=[schedule.energy_cost],
        reserve_cost=[schedule.reserve_costs.sum()],
        lost_load_risk=[security.risk(schedule.shed_costs)],
        expected_shed=[security.probability @ shed],
        worst_shed=[shed.max(initial=0)],
        up_reserve=[schedule.reserve[0].sum()],
        down_reserve=[schedule.reserve[1].sum()],
    )


def _rules_table(plan: OperatingPlan, rules: dict[str, Array], forgone: dict[str, Array]) -> Table:
    market = plan.schedule.operation.market
    surplus = np.array([settlement.merchandising_surplus(plan, prices) for prices in rules.values()])
    lost, output = np.array([forgone[rule].sum() for rule in rules]), plan.schedule.output[: len(market.fleet)]
    return Table.of(
        {"rule": list(rules)},
        demand_payments=[prices @ market.demand[0] for prices in rules.values()],
        energy_payments=[prices[market.fleet.bus] @ output for prices in rules.values()],
        reserve_payments=np.full(len(rules), settlement.total_side_payments(plan)),
        merchandising_surplus=surplus,
        revenue_adequate=surplus >= -1e-6 * max(abs(plan.schedule.objective), 1e-3),
        lost_opportunity=lost,
        surplus_after_lost_opportunity=surplus - lost,
    )


def _units_table(plan: OperatingPlan, rules: dict[str, Array], forgone: dict[str, Array]) -> Table:
    schedule, fleet = plan.schedule, plan.schedule.operation.market.fleet
    units, prices = np.s_[: len(fleet)], settlement.reserve_prices(plan)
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
