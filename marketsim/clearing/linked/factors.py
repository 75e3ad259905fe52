"""The two orders in which a scenario's normal equations can be eliminated, and the choice between them."""

from typing import Protocol

from scipy import sparse

from marketsim.clearing.linked.model import Model
from marketsim.market.arrays import Array

MANY_UNITS = 16
_MOST_PERIODS = 200


class Factors(Protocol):
    """Of M = A·Θ·Aᵀ in all scenarios. An iteration calls `factorise`, `directions` and `coupling` in that order."""

    def factorise(self, theta: Array) -> None:
        """From Θ (columns·periods, scenarios)."""

    def solve(self, right: Array) -> Array:
        """M⁻¹·right, which is (rows·periods, scenarios)."""

    def directions(self, weights: Array, own: Array) -> tuple[sparse.csr_array, Array]:
        """A direction for each decision, as rows, and the strength with which it moves the others' margins.

        `weights` (decisions, scenarios) are the owners' measures, and `own` is the curvature of each one's barrier. A
        direction of finite strength has a curvature of 1 apart from that. Only precommitments are mixed, within a unit.
        """

    def coupling(self, decisions: Array) -> Array:
        """The weighted sum over scenarios of Bᵀ·M⁻¹·B, with `own`, among these precommitments' directions."""


def takes_units_first(model: Model) -> bool:
    """That costs units × periods², where a sparse order costs periods × units³, and (units × periods)³ for ports."""
    units = len(model.plants.rows)
    return units >= MANY_UNITS and 1 < len(model.market.timeline) <= _MOST_PERIODS
