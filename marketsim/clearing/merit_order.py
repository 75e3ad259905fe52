"""Reliability pricing in closed form: fill the required output in merit order, and gross the offer up for losses."""

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.reliability import Requirement
from marketsim.market.solution import Ties


def fill(requirement: Requirement) -> tuple[Array, float]:
    """The thermal units' outputs, and the price: on a step of the supply curve, the lower offer."""
    fleet = requirement.fleet
    least, most = requirement.limits
    most = np.minimum(most, least + 2 * (requirement.output - least.sum()) + requirement.tolerance)

    def supply(offer: float) -> Array:
        return np.clip(fleet.supply(np.full((1, len(fleet)), offer))[0], *requirement.limits)

    low = fleet.marginal_cost(least[None]).min() - 1
    high = fleet.marginal_cost(most[None]).max() + 1
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if supply(middle).sum() < requirement.output else (low, middle)
    # Units with the same offer share what is left, in proportion to their room.
    output = supply(low)
    room = supply(high) - output
    if room.any():
        output += room * np.clip((requirement.output - output.sum()) / room.sum(), 0, 1)

    made, spare = requirement.offer_range(output)
    running = fleet.marginal_cost(output[None])[0, requirement.committed].max()
    offer = next(offer for offer in (made, spare, running) if np.isfinite(offer))
    if made != spare and max(spare - made, abs(low - made)) <= 1e-6 * abs(low):
        offer = low  # on a curved offer
    return output, float(offer) / requirement.delivery


def break_ties(requirement: Requirement, output: Array, price: float) -> tuple[Array, float, Ties | None]:
    """Equal units share alike. On a step the price is midway, and where one end is unbounded it is the other."""
    fleet = requirement.fleet
    least, most = requirement.limits
    output = output.copy()
    linear = (fleet.quadratic_cost[0] == 0) & (most > least)
    offers = np.where(linear, fleet.marginal_cost(output[None])[0], np.nan)
    equal = np.isclose(offers, price * requirement.delivery, rtol=1e-9, atol=0)
    equal &= [not unit.cost_steps for unit in fleet.units]
    if equal.any():
        room = (most - least)[equal]
        output[equal] = least[equal] + room * (output - least)[equal].sum() / room.sum()
    made, spare = requirement.offer_range(output)
    ends = [offer / requirement.delivery for offer in (made, spare) if np.isfinite(offer)]
    if not ends or spare - made <= 1e-6 * abs(price):
        return output, price, None
    half = (ends[-1] - ends[0]) / 2
    return output, ends[0] + half, Ties(price_fall=half, price_rise=half)
