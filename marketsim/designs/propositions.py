"""Each unit's precommitment and profit against Propositions 9, 12, 14 and 16 of Cory-Wright and Zakeri."""

import math

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.risk import RiskMeasure, TailMixture
from marketsim.market.table import Table
from marketsim.settlement.ledger import Ledger


def _factor(attitude: RiskMeasure, probability: Array) -> float:
    if isinstance(attitude, TailMixture) and np.allclose(attitude.probability, probability, rtol=1e-12, atol=0):
        return attitude.newsvendor_factor
    return math.nan


def agent_factors(market: Market) -> Array:
    """Each agent's α; NaN for an attitude that has no Kusuoka form under the scenario probabilities."""
    return np.array([_factor(attitude, market.probability) for attitude in market.attitudes.values()])


def owner_factors(market: Market) -> Array:
    return agent_factors(market)[market.owner]


def proposition_tables(ledger: Ledger) -> dict[str, Table]:
    """One row for each unit that precommits, in a market of one period.

    1/α caps a worst case's density, so the system's α is the largest.
    """
    market = ledger.market
    if market.timeline.linked:
        return {}
    probability = market.probability
    chosen = np.flatnonzero(market.fleet.precommits)
    up = market.fleet.up_cost[chosen]
    down = market.fleet.down_cost[chosen]
    factors = agent_factors(market)
    own = factors[market.owner[chosen]]
    system = factors.max()
    spread = np.where(up + down > 0, up + down, np.nan)
    alone = own * up / spread
    traded = (up + (1 - system) * down) / spread
    level = ledger.outcome.precommitment[0, chosen]
    output = ledger.outcome.dispatch.output[:, 0, chosen]
    order = np.argsort(output.T, axis=1)
    ranked = np.take_along_axis(output.T, order, axis=1)
    cumulative = np.cumsum(probability[order], axis=1)
    table = Table.of(
        {"unit": [market.fleet.names[index] for index in chosen]},
        precommitment=level,
        probability_below=probability @ (output < level - 1e-6 * market.size),
        probability_at_or_below=probability @ (output <= level + 1e-6 * market.size),
        proposition_9_quantile=alone,
        proposition_9_mw=_quantile(ranked, cumulative, alone),
        proposition_14_quantile=traded,
        proposition_14_mw=_quantile(ranked, cumulative, traded),
        expected_profit=probability @ ledger.scheduled_profits[:, chosen],
        proposition_12_bound=(1 - own) * up * level,
        proposition_16_bound=-(1 - system) * down * level,
    )
    return {"propositions": table}


def _quantile(ranked: Array, cumulative: Array, share: Array) -> Array:
    place = np.minimum((cumulative < np.maximum(share - 1e-12, 1e-300)[:, None]).sum(axis=1), ranked.shape[1] - 1)
    return np.where(np.isnan(share), np.nan, ranked[np.arange(len(ranked)), place])
