"""The claim of the security-constrained designs."""

from dataclasses import dataclass

import numpy as np

from marketsim.certificate.checks import PROBABILITY_TOLERANCE, Check, excess
from marketsim.certificate.claims import Claim, Evidence
from marketsim.certificate.security.dual import Dual
from marketsim.certificate.security.primal import Primal
from marketsim.market.arrays import Array
from marketsim.market.security.plan import OperatingPlan
from marketsim.settlement.security import by_owner, lost_opportunity, reserve_prices


@dataclass(frozen=True, eq=False)
class KktConditions(Claim):
    """The plan meets every limit at least cost, and the stated flows, prices and payments are its own."""

    plan: OperatingPlan
    proves_dispatch = True

    def checks(self, evidence: Evidence) -> list[Check]:
        power = evidence.tolerances.power
        money = evidence.tolerances.money
        primal = Primal(self.plan.schedule)
        dual = Dual(primal, self.plan.multipliers, evidence.tolerances.reach)
        checks = [Check.worst("infeasibility", primal.violations(), power, "MW")]
        if len(primal.problem.contingencies):
            checks.append(Check.worst("infeasibility after outages", primal.contingency_violations(), power, "MW"))
        weights = dual.weight_errors()
        return [
            *checks,
            Check.worst("tail weights outside their risk sets", weights, PROBABILITY_TOLERANCE, "probability"),
            Check.total("duality gap", dual.gaps(), money),
            Check.worst("error in the stated flows", _flow_errors(evidence, primal), power, "MW"),
            Check.worst("error in the stated prices", self._price_errors(evidence, dual), money),
            Check("error in the stated payments", _payment_error(evidence, dual), money),
        ]

    def regrets(self, evidence: Evidence) -> Array:
        """Units sell more than energy, so their regret is the opportunity that the plan makes them forgo."""
        return by_owner(self.plan, lost_opportunity(self.plan, evidence.outcome.dispatch.prices[0, 0]))[0]

    def _price_errors(self, evidence: Evidence, dual: Dual) -> dict[str, float]:
        """In $, on all the power that moves. A price of participation is already for all of an error."""
        stated = evidence.outcome.dispatch[0, 0]
        multipliers = self.plan.multipliers
        reach = evidence.tolerances.reach
        units = len(stated.output)
        errors = {
            "of buses": reach * (stated.prices - dual.prices),
            "of lines": reach * (stated.line_prices - dual.line_prices),
            "nominal": reach * (multipliers.nominal_prices - dual.nominal_prices),
            "of reserve": reach * (reserve_prices(self.plan) - dual.reserve_prices())[:, :units],
            "of participation": multipliers.nodal_policy_prices - dual.policy_prices,
        }
        return {name: excess(error, 0, 0) for name, error in errors.items()}


def _flow_errors(evidence: Evidence, primal: Primal) -> dict[str, float]:
    stated = evidence.outcome.dispatch[0, 0]
    errors = {
        "of lines": stated.flows - primal.flows,
        "of units and links": np.r_[stated.output, stated.link_flows] - primal.schedule.output,
        "lost load": stated.shed,
        "dumping": stated.dumped,
        "precommitment": evidence.outcome.precommitment,
    }
    return {name: excess(error, 0, 0) for name, error in errors.items()}


def _payment_error(evidence: Evidence, dual: Dual) -> float:
    """What the ledger pays units and loads beyond the price of energy, against what the multipliers say."""
    outcome = evidence.outcome
    units = np.zeros(outcome.dispatch.output.shape)
    loads = np.zeros(outcome.market.loads.demand.shape)
    for transfer in evidence.ledger.transfers:
        units += transfer.to_units(outcome)
        loads += transfer.to_loads(outcome)
    return float(np.abs(np.r_[units[0, 0], loads[0, 0]] - dual.side_payments()).sum())
