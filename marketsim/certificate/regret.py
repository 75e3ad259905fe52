"""The claim that no agent would decide otherwise at the announced prices."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from marketsim.certificate.best_response import BestResponse
from marketsim.certificate.checks import Check
from marketsim.certificate.choices import Choices
from marketsim.certificate.claims import Claim, Evidence
from marketsim.market.arrays import Array
from marketsim.market.contracts import Listing
from marketsim.settlement.transfers import Holdings, Securities, payout


@dataclass(frozen=True, eq=False)
class NoRegret(Claim):
    """Every agent maximises its risk measure of its payoff, transfers included, taking prices as given."""

    neutral: bool = False  # as if every agent were risk-neutral
    charge: Array | float = 0.0  # $/h for each MW precommitted that guides decisions and is never paid
    reported: bool = False  # report this regret in place of that under the agents' own attitudes
    listings: Sequence[Listing] = ()  # the contracts that agents may trade,
    traded: Holdings = field(default_factory=lambda: Holdings(()))  # and what they hold of each, at what price
    state_prices: Array | None = None  # with a full set of securities at these prices,
    securities: Securities | None = None  # of which they hold these
    hints: Array | None = None  # (scenarios, agents): a worst-case measure to try first, if it is in the agent's set
    _found: dict[Evidence, Array] = field(default_factory=dict, init=False, repr=False)

    proves_precommitment = True

    def checks(self, evidence: Evidence) -> list[Check]:
        name = "risk-neutral regret" if self.neutral else "regret"
        regrets = self.of_each_agent(evidence)
        cause = f"most of it that of {evidence.market.agents[regrets.argmax()]}"
        return [Check(name, float(regrets.sum()), evidence.tolerances.money, "$", cause)]

    def regrets(self, evidence: Evidence) -> Array | None:
        return self.of_each_agent(evidence) if self.reported or not self.neutral else None

    def of_each_agent(self, evidence: Evidence) -> Array:
        """The risk-adjusted $ that each would gain by deciding again. It is an upper bound."""
        if evidence not in self._found:
            agents = _Agents(self, evidence)
            self._found[evidence] = np.array([agents.regret(agent) for agent in range(len(evidence.market.agents))])
        return self._found[evidence]


class _Agents:
    """Each agent's payoff, and what it could make of it."""

    def __init__(self, claim: NoRegret, evidence: Evidence) -> None:
        self._claim = claim
        self._market = market = evidence.market
        self._share = evidence.tolerances.money / len(market.agents)
        outcome = evidence.outcome
        ledger = evidence.ledger
        self._choices = Choices(evidence.lagrangian, ledger.incentive - claim.charge, ledger.transfers)
        self._payoffs = ledger.perceived - market.by_owner(market.timeline.total(claim.charge * outcome.precommitment))
        trades = np.zeros(ledger.hedges.shape) + claim.traded.hedges(outcome)
        if claim.securities:
            trades += claim.securities.hedges(outcome)
        self._untraded = self._payoffs + market.by_owner(self._choices.forgone) - trades[:, : len(market.agents)]
        net_payouts = [payout(holding.contract, outcome) - holding.price for holding in claim.traded.holdings]
        self._instruments = np.reshape(net_payouts, (-1, len(market.scenarios))).T

    def regret(self, agent: int) -> float:
        claim = self._claim
        market = self._market
        attitude = market.neutral if claim.neutral else market.attitudes[market.agents[agent]]
        decisions = self._choices.of(np.flatnonzero(market.owner == agent))
        swings = self._instruments * [listing.limits[agent] for listing in claim.listings]
        response = BestResponse(decisions, self._untraded[:, agent], swings, 0.01 * self._share)
        value = attitude.value(self._payoffs[:, agent])
        if claim.state_prices is not None:
            return max(response.expected(claim.state_prices) - value, 0.0)
        hint = None if claim.hints is None else claim.hints[:, agent]
        return max(response.risk_adjusted(attitude, value + self._share / 2, hint) - value, 0.0)
