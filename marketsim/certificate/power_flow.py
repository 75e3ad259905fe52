"""Kirchhoff's laws, worked out from the list of lines alone."""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from marketsim.market.arrays import Array
from marketsim.market.network import Network


class PowerFlow:
    """Buses and lines are the last axis of every figure. The first bus of each island has the angle 0."""

    def __init__(self, network: Network) -> None:
        lines = network.lines
        buses = sparse.eye_array(len(network.buses), format="csr")
        self._incidence = buses[[line.source for line in lines]] - buses[[line.target for line in lines]]
        self._line_ends = self._incidence.T
        self._susceptance = np.array([line.susceptance for line in lines])
        self._shift = np.array([line.shift_flow for line in lines])
        self.least = np.array([line.min_flow for line in lines])
        self.most = np.array([line.max_flow for line in lines])

        links = network.links
        delivered = sparse.diags_array(np.array([link.efficiency for link in links], float))
        self._links = delivered @ buses[[link.target for link in links]] - buses[[link.source for link in links]]
        self._link_ends = self._links.T
        self.link_least = np.array([link.min_flow for link in links])
        self.link_most = np.array([link.max_flow for link in links])

        self.island = island = connected_components(abs(self._incidence).T @ abs(self._incidence), directed=False)[1]
        self._reference = np.unique(island, return_index=True)[1][island]
        self._free = np.flatnonzero(self._reference != np.arange(len(island)))
        laplacian = self._line_ends @ sparse.diags_array(self._susceptance) @ self._incidence
        reduced = sparse.csc_array(laplacian[self._free][:, self._free])
        self._factors = splu(reduced, permc_spec="MMD_AT_PLUS_A") if len(self._free) else None

    def outflow(self, flows: Array) -> Array:
        """The MW that these flows take from each bus."""
        return _times(self._line_ends, flows)

    def link_inflow(self, link_flows: Array) -> Array:
        return _times(self._link_ends, link_flows)

    def link_values(self, prices: Array) -> Array:
        """What one MW on each link earns."""
        return _times(self._links, prices)

    def flows(self, injection: Array) -> Array:
        """The flows that obey the voltage law. Each island's first bus absorbs any imbalance."""
        angles = self._angles(injection - self.outflow(self._shift))
        return self._susceptance * _times(self._incidence, angles) + self._shift

    def flow_changes(self, injection: Array) -> Array:
        """What a change in injection adds to the flows."""
        return self._susceptance * _times(self._incidence, self._angles(injection))

    def lodf(self, lost: Array) -> Array:
        """(lost lines, lines): the share of a lost flow that each line takes on."""
        own = np.arange(len(lost)), lost
        transfers = self.flow_changes(self._incidence[lost].toarray())
        factors = transfers / (1 - transfers[own])[:, None]
        factors[own] = -1
        return factors

    def implied_prices(self, prices: Array, line_prices: Array) -> Array:
        """What each bus's price must be, given the price at the first bus of its island and the lines' prices."""
        return prices[..., self._reference] - self._angles(self.outflow(self._susceptance * line_prices))

    def _angles(self, injection: Array) -> Array:
        rows = injection.reshape(-1, injection.shape[-1])
        angles = np.zeros(rows.shape)
        if self._factors is not None and len(rows):
            angles[:, self._free] = self._factors.solve(rows[:, self._free].T).T
        return angles.reshape(injection.shape)


@lru_cache(maxsize=2)
def power_flow(network: Network) -> PowerFlow:
    return PowerFlow(network)


def _times(matrix: sparse.sparray, values: Array) -> Array:
    """The matrix times each vector along the last axis."""
    leading = values.shape[:-1]
    rows = values.reshape(math.prod(leading), values.shape[-1])
    return (matrix @ rows.T).T.reshape(*leading, matrix.shape[0])
