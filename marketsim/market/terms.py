"""A design's settlement rule, applied to one outcome."""

from dataclasses import dataclass

from marketsim.market.arrays import Array
from marketsim.market.contracts import Listing


@dataclass(frozen=True, eq=False)
class Terms:
    """What agents pay and earn beyond the real-time price of their energy. None means nothing."""

    premium: Array | None = None  # (scenarios, units): paid by the ISO for each MW precommitted
    payments: Array | None = None  # (scenarios, agents): other side payments from the ISO
    costs: Array | None = None  # (scenarios, agents): real costs beyond the dispatch's own, such as holding reserve
    charge: Array | None = None  # (units,): a charge for each MW precommitted that guides decisions and is never paid

    state_prices: Array | None = None  # (scenarios,): the prices of Arrow–Debreu securities, when they are traded
    securities: Array | None = None  # (scenarios, agents): what each agent's securities pay, net of their price

    listings: tuple[Listing, ...] = ()
    contract_prices: Array | None = None  # (listings,)
    positions: Array | None = None  # (agents, listings)

    # (scenarios, agents): each agent's worst-case measure, as a hint. An agent that finds it in its own risk set can
    # bound its regret in one step.
    worst_cases: Array | None = None

    # (agents,): given by a design whose units sell more than energy, in place of the agents' own best responses.
    lost_opportunity: Array | None = None
