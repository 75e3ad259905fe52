"""The DC network: buses, AC lines that obey Kirchhoff's laws, and links whose flow the ISO chooses."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketsim.market.arrays import Array


@dataclass(frozen=True)
class Line:
    """Carries susceptance·(angle at source − angle at target) + shift_flow MW. Buses are indices."""

    name: str
    source: int
    target: int
    susceptance: float
    min_flow: float = -math.inf
    max_flow: float = math.inf
    shift_flow: float = 0.0
    emergency_limit: float | None = None  # the grid file's own ratings: after redispatch, and just after an outage
    drastic_limit: float | None = None


@dataclass(frozen=True)
class Link:
    """A DC line: takes its flow at the source and delivers efficiency·flow at the target."""

    name: str
    source: int
    target: int
    min_flow: float
    max_flow: float
    efficiency: float = 1.0
    cost: float = 0.0


@dataclass(frozen=True, eq=False)
class Network:
    """An island is a set of buses joined by AC lines. Its first bus is its reference."""

    buses: tuple[str, ...] = ("main",)
    lines: tuple[Line, ...] = ()
    links: tuple[Link, ...] = ()

    def __reduce__(self) -> tuple[type, tuple]:
        return Network, (self.buses, self.lines, self.links)  # a cached factorisation cannot be pickled

    def line_values(self, field: str) -> Array:
        return np.array([getattr(line, field) for line in self.lines], dtype=float)

    def link_values(self, field: str) -> Array:
        return np.array([getattr(link, field) for link in self.links], dtype=float)

    @cached_property
    def min_flow(self) -> Array:
        return self.line_values("min_flow")

    @cached_property
    def max_flow(self) -> Array:
        return self.line_values("max_flow")

    @cached_property
    def link_cost(self) -> Array:
        return self.link_values("cost")

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(lines, buses): +1 at each line's source and −1 at its target."""
        return self._ends(self.lines, np.ones(len(self.lines)), -np.ones(len(self.lines)))

    @cached_property
    def link_injection(self) -> sparse.csr_array:
        """(links, buses): MW injected at each bus by one MW of each link's flow."""
        return self._ends(self.links, -np.ones(len(self.links)), self.link_values("efficiency"))

    @cached_property
    def island(self) -> Array:
        """The island of each bus."""
        return connected_components(abs(self.incidence).T @ abs(self.incidence), directed=False)[1]

    @cached_property
    def references(self) -> Array:
        """The reference bus of each island."""
        return np.unique(self.island, return_index=True)[1]

    @cached_property
    def loop_flow(self) -> Array:
        """What phase shifters drive through each line when no bus injects anything."""
        shift = self.line_values("shift_flow")
        return shift - self._weighted_incidence @ self._angles(self._line_ends @ shift)

    def flows(self, injection: Array) -> Array:
        """Line flows (scenarios, lines) for net injections (scenarios, buses). References absorb any imbalance."""
        return (self._weighted_incidence @ self._angles(injection.T)).T + self.loop_flow

    def ptdf(self, lines: Array) -> Array:
        """Power transfer distribution factors (chosen lines, buses): the flow of one MW from a bus to its reference."""
        return self._angles(self._weighted_incidence[lines].T.toarray()).T

    def lodf(self, lost: Array) -> Array:
        """Line outage distribution factors (lost lines, lines): the share of a lost flow that each line takes on."""
        own = np.arange(len(lost)), lost
        chosen = np.zeros((len(lost), len(self.lines)))
        chosen[own] = 1
        transfers = self.flows((self._line_ends @ chosen.T).T) - self.loop_flow
        factors = np.ascontiguousarray(transfers / (1 - transfers[own])[:, None])
        factors[own] = -1
        return factors

    def congestion_prices(self, line_prices: Array) -> Array:
        """Each bus's price less its reference's (scenarios, buses), given the lines' shadow prices."""
        return -self._angles(self._line_ends @ (self._susceptance * line_prices).T).T

    def _ends(self, branches: tuple[Line, ...] | tuple[Link, ...], source: Array, target: Array) -> sparse.csr_array:
        rows = np.tile(np.arange(len(branches)), 2)
        buses = np.array([branch.source for branch in branches] + [branch.target for branch in branches], dtype=int)
        return sparse.csr_array((np.r_[source, target], (rows, buses)), shape=(len(branches), len(self.buses)))

    @cached_property
    def _line_ends(self) -> sparse.csc_array:
        return self.incidence.T

    @cached_property
    def _susceptance(self) -> Array:
        return self.line_values("susceptance")

    @cached_property
    def _weighted_incidence(self) -> sparse.csr_array:
        return sparse.csr_array(self.incidence * self._susceptance[:, None])

    @cached_property
    def _factored(self) -> tuple[Array, Any]:
        others = np.setdiff1d(np.arange(len(self.buses)), self.references)
        laplacian = sparse.csc_array((self._line_ends @ self._weighted_incidence)[others][:, others])
        return others, splu(laplacian, permc_spec="MMD_AT_PLUS_A") if len(others) else None

    def _angles(self, injection: Array) -> Array:
        others, factors = self._factored
        angles = np.zeros(injection.shape)
        if factors is not None and injection.size:
            angles[others] = factors.solve(injection[others])
        return angles
