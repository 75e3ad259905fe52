"""How the first stage's marginal payoffs answer its decisions, once the scenarios and the measures are eliminated."""

from typing import NamedTuple

import numpy as np

from marketsim.clearing.interior_point.measures import Measures, means
from marketsim.clearing.interior_point.reduced import ReducedSystem
from marketsim.clearing.linked.choices import Choices
from marketsim.clearing.linked.first_stage import FirstStage
from marketsim.clearing.linked.real_time import RealTime
from marketsim.market.arrays import Array

_NEGLECTED = 0.01, 1.0  # the least and the most strength of all the directions that step on their own, together
_FEW_DECISIONS = 200


def _centred(values: Array) -> Array:
    return values - values.mean(axis=-1, keepdims=True)


class Risk(NamedTuple):
    measures: Measures
    player: Array  # who takes each decision
    marginal: Array  # (decisions, scenarios): its marginal payoff
    slopes: Array  # (risk-averse players, decisions, scenarios): of each one's payoff


class Jacobian:
    """The dense system holds the directions that move prices or measures. Each of the others steps on its own.

    `measure` (decisions, scenarios) is that of whoever decides. `payouts` (instruments, decisions, scenarios) are the
    slopes of what the instruments pay, and `signs` is as in `Hedges`. Physical decisions that are `held` do not move.
    """

    def __init__(
        self,
        real_time: RealTime,
        first: FirstStage,
        choices: Choices,
        measure: Array,
        signs: Array,
        payouts: Array,
        risk: Risk | None,
        held: bool,
    ) -> None:
        self._real_time = real_time
        physical = np.arange(len(measure)) < first.physical
        self._weights = measure * physical[:, None]
        self._ports = first.precommitments[first.precommitments >= 0]
        own = 1 / choices.variables.theta[:, 0]
        self._directions, strength = real_time.factors.directions(self._weights, own)
        self._transposed = self._directions.T
        weak = np.isfinite(strength)
        size = np.where(weak, 1.0, own)
        if risk:
            marginal = self._directions @ risk.marginal
            through_risk = risk.measures.shift(risk.player, marginal)
            slopes = _centred(np.array([self._directions @ slope for slope in risk.slopes]))
            own_risk = np.abs(means(through_risk, _centred(marginal)))
            size += own_risk
            strength += own_risk
            for player, slope in enumerate(slopes[:, weak] if weak.any() else ()):
                strength[weak] += np.abs(means(risk.measures.shift(np.full(len(slope), player), slope), slope))

        moves = ~(physical & held)
        alone = _weakest(strength)
        self._alone = alone & moves
        self._kept = kept = np.flatnonzero(~alone & moves)
        self._physical = int(physical[kept].sum())
        matrix = self._through_rents(own)
        for slope, holds in zip(payouts, signs[kept].T, strict=True):
            rows = np.flatnonzero(holds)
            matrix[rows] -= holds[rows, None] * (measure[kept[rows]] @ (self._directions @ slope)[kept].T)
        if risk:
            for player, slope in enumerate(slopes):
                rows = risk.player[kept] == player
                matrix[rows] += through_risk[kept[rows]] @ slope[kept].T
        size = np.maximum(size[kept], np.abs(matrix.diagonal()))
        equations = (self._directions @ choices.equations.T)[kept].T
        self.reduced = ReducedSystem(matrix, size, equations, None, self._physical)

    def _through_rents(self, own: Array) -> Array:
        """How each direction lowers the mean rent of each physical one: Bᵀ·M⁻¹·B, with rows weighed by measures."""
        real_time = self._real_time
        kept = self._kept
        weights = self._weights
        is_port = np.isin(kept, self._ports)
        matrix = np.diag(np.where(is_port, 0.0, own[kept]))
        for place in np.flatnonzero(np.isin(kept, real_time.coupling.column) & ~is_port):
            rise = real_time.coupling.times(1.0 * (np.arange(len(weights)) == kept[place]))
            response = (self._directions @ real_time.response(rise))[kept]
            matrix[:, place] += means(weights[kept], response)
            matrix[place, is_port] = response[is_port] @ weights[kept[place]]
        if len(ports := np.flatnonzero(is_port)):
            among = slice(ports[0], ports[-1] + 1)
            matrix[among, among] = real_time.factors.coupling(kept[among])
        return matrix

    def factorise(self, reflect: bool, symmetric: bool) -> bool:
        """As `ReducedSystem`. In a large one, eigenvalues are sought only once the determinant has changed its sign."""
        if not reflect or self._physical <= _FEW_DECISIONS:
            return self.reduced.factorise(reflect, symmetric)
        if folded := self.reduced.factorise(reflect=False):
            self.reduced.reflect_leftmost()
        return folded

    def solve(self, margins: Array, excess: Array) -> tuple[Array, Array]:
        """The steps in the decisions and in the equations' prices."""
        along = self._directions @ margins
        moves = along * self._alone
        moves[self._kept], price_step = self.reduced.solve(along[self._kept], excess)
        return self._transposed @ moves, price_step


def _weakest(strength: Array) -> Array:
    """Early on the path all are weak, and a rough step will do."""
    allowed = np.clip(10 / strength[np.isfinite(strength)].max(initial=1.0), *_NEGLECTED)
    order = np.argsort(strength)
    weakest = np.zeros(len(strength), bool)
    weakest[order] = np.cumsum(strength[order]) < allowed
    return weakest
