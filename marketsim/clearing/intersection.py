"""Whether agents' risk sets share a probability measure, as trading a full set of securities requires."""

from collections.abc import Mapping, Sequence

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.risk import RiskMeasure

_SLACK = 1e-9


def disagreeing(attitudes: Mapping[str, RiskMeasure], probability: Array) -> list[str]:
    """Agents whose sets have nothing in common, none of whom can be left out; no one if all the sets intersect."""
    agents = list({attitude.key: agent for agent, attitude in reversed(list(attitudes.items()))}.values())[::-1]
    if _intersect([attitudes[agent] for agent in agents], probability):
        return []
    for agent in list(agents):
        others = [other for other in agents if other != agent]
        if not _intersect([attitudes[other] for other in others], probability):
            agents = others
    return agents


def _intersect(sets: Sequence[RiskMeasure], probability: Array) -> bool:
    if len(sets) < 2 or all(measure.distance(probability) <= _SLACK for measure in sets):
        return True
    boxes = [bounds for measure in sets if (bounds := measure.bounds)]
    if len(boxes) == len(sets):
        lower, upper = np.max([box.lower for box in boxes], axis=0), np.min([box.upper for box in boxes], axis=0)
        return max(np.maximum(lower - upper, 0).sum(), lower.sum() - 1, 1 - upper.sum()) <= _SLACK

    from marketsim.clearing.reference.risk import sets_intersect

    return sets_intersect(sets, len(probability))
