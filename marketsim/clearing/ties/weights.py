"""At given quantities and prices: a planner's most even weights on scenarios that are equally bad."""

from dataclasses import replace

import numpy as np

from marketsim.clearing.problem import Point
from marketsim.clearing.ties.face import Face
from marketsim.clearing.ties.margins import Margins
from marketsim.market.arrays import Array
from marketsim.settlement.ledger import settle

_FAR = 1e12  # times the tolerance of a price, in place of an infinite value


def even_weights(margins: Margins) -> tuple[Point, float, float]:
    """The point, and the $ by which buyers' expected bill for securities could fall and rise."""
    unmoved = margins.point, 0.0, 0.0
    if not margins.problem.planner or margins.problem.is_equilibrium or not margins.deciders:
        return unmoved
    planner = margins.deciders[0]
    box = planner.attitude.bounds if planner.attitude and planner.averse else None
    if box is None:
        return unmoved
    tied = np.abs(planner.payoff - box.threshold(planner.payoff)) <= margins.money
    tied &= box.upper > box.lower
    if tied.sum() < 2 or _pinned(margins, tied):
        return unmoved
    weights = planner.weights
    face = Face(1e-2 / len(weights))
    columns = face.add_columns(tied, box.lower - weights, box.upper - weights)
    face.add_rows(columns[None], 1.0, 0, 0)
    _keep_precommitments(margins, face, columns)
    ledger = settle(margins.outcome)
    bills = -ledger.perceived[:, ledger.buyers].sum(axis=1)
    ends = [face.least(columns, way * bills) for way in (1, -1)] if margins.problem.pooled else []
    moves = face.level(columns[tied], (weights - box.lower)[tied], (box.upper - box.lower)[tied])
    if moves is None:
        return unmoved
    changes = [float(bills @ (end[columns] - moves[columns])) for end in ends if end is not None]
    point = _weighted(margins, weights + moves[columns]) if np.abs(moves[columns]).max() > 1e-7 else margins.point
    return point, -min([0.0, *changes]), max([0.0, *changes])


def _sides(margins: Margins) -> tuple[Array, Array]:
    """The units that could precommit more, and those that could precommit less."""
    least, most = margins.market.fleet.precommitment_range
    return margins.precommitment < most - margins.power, margins.precommitment > least + margins.power


def _values(margins: Margins) -> Array:
    """(2, scenarios, units): the least and the most that a MW precommitted can be worth."""
    return np.clip(margins.value_range, -_FAR * margins.price, _FAR * margins.price)


def _pinned(margins: Margins, tied: Array) -> bool:
    """Usually the scenarios are equal because a precommitment makes them so, and it then needs just these weights."""
    lowest, highest = _values(margins)
    exact = np.logical_and(*_sides(margins)) & ((highest - lowest).max(axis=0) <= margins.price)
    slopes = np.diff(lowest[tied][:, exact], axis=0)
    return bool(slopes.size) and np.linalg.matrix_rank(slopes, 100 * margins.price) == len(slopes)


def _keep_precommitments(margins: Margins, face: Face, columns: Array) -> None:
    weights = margins.deciders[0].weights
    scale = 1e6 * margins.price
    for way, units, values in zip((1, -1), _sides(margins), _values(margins), strict=True):
        gain = margins.gain + weights @ (values - margins.value)
        slopes = way * values[:, units].T / scale
        room = (-way * gain[units] + 0.01 * margins.price) / scale
        face.add_rows(np.broadcast_to(columns, slopes.shape), slopes, -np.inf, room)


def _weighted(margins: Margins, weights: Array) -> Point:
    """The values of precommitments move within their ranges, as far as is needed to support them again."""
    point = margins.point
    gain = margins.gain + (weights - margins.deciders[0].weights) @ margins.value
    moves = np.zeros(margins.value.shape)
    for way, units, values in zip((1, -1), _sides(margins), _values(margins), strict=True):
        room = values - margins.value
        needed = units & (way * gain > 0) & (way * weights @ room < 0)
        moves[:, needed] = room[:, needed] * np.minimum(-gain[needed] / (weights @ room[:, needed]), 1)
    return replace(point, weights=weights[:, None], precommitment_value=point.precommitment_value + moves[:, None])
