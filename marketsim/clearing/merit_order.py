"""Reliability pricing in closed form: fill the required output in merit order, and gross the offer up for losses."""

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.reliability import Requirement


def fill(requirement: Requirement) -> tuple[Array, float]:
    """The thermal units' outputs, and the price."""
    fleet, (least, most) = requirement.fleet, requirement.limits

    def supply(offer: float) -> Array:
        return np.clip(fleet.supply(np.full((1, len(fleet)), offer))[0], least, most)

    low, high = fleet.marginal_cost(least[None]).min() - 1, fleet.marginal_cost(most[None]).max() + 1
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if supply(middle).sum() < requirement.output else (low, middle)
    # Units with the same offer share what is left, in proportion to their room.
    output, room = supply(low), supply(high) - supply(low)
    if room.any():
        output += room * np.clip((requirement.output - output.sum()) / room.sum(), 0, 1)
    return output, _marginal_offer(requirement, output, low) / requirement.delivery


def _marginal_offer(requirement: Requirement, output: Array, crossing: float) -> float:
    """Between two offers the paper takes the lower, unless the dearer unit runs at its minimum."""
    made, spare = requirement.offer_range(output)
    at_minimum = (output > 0) & (output <= requirement.limits[0] + requirement.tolerance)
    if spare - made <= 1e-6 * abs(crossing) and abs(crossing - made) <= 1e-6 * abs(crossing):
        return made if made == spare else crossing
    if np.isfinite(spare) and (at_minimum.any() or not np.isfinite(made)):
        return spare
    running = requirement.fleet.marginal_cost(output[None])[0, requirement.committed]
    return made if np.isfinite(made) else float(running.max())
