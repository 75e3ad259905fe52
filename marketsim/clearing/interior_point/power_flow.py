"""The network as the engine uses it: the flows of many scenarios at once, and the monitored lines' PTDF rows."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.clearing.interior_point.bounded_loops import Compressed, compressed
from marketsim.clearing.interior_point.compiled import compiled
from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.network import Network

_NEAR = 0.05  # a line is near a limit within this share of its range


class PowerFlow:
    """Nodes are the buses, then one for each link. `least` and `most` are finite, and `band` is how near is near."""

    def __init__(self, market: Market) -> None:
        self.network = network = market.network
        self.limited = bool(np.isfinite([network.min_flow, network.max_flow]).any())
        reach = 2 * market.size + np.abs(network.loop_flow)
        self.least = np.maximum(network.min_flow, -reach)
        self.most = np.minimum(network.max_flow, reach)
        self.band = _NEAR * np.minimum(self.most - self.least, market.size)
        self.island_rows = self._at_nodes(np.arange(len(network.references))[:, None] == network.island)
        self._stages = _factorise(network) if network.lines else None

    def _at_nodes(self, at_buses: Array) -> Array:
        return np.hstack([at_buses * 1.0, at_buses @ self.network.link_injection.T])

    def line_rows(self, lines: Array) -> Array:
        return self._at_nodes(self.network.ptdf(lines))

    def slack(self, lines: Array, flows: Array) -> Array:
        return np.minimum(flows - self.least[lines], self.most[lines] - flows)

    def flows(self, injection: Array) -> Array:
        """(lines, scenarios), for injections (nodes, scenarios)."""
        if self._stages is None:
            return np.zeros((0, injection.shape[1]))
        gather, lower, upper, lines = self._stages
        angles = gather @ injection
        _substitute(angles, lower, np.arange(len(angles)))
        _substitute(angles, upper, np.arange(len(angles))[::-1].copy())
        flows = lines @ angles
        flows += self.network.loop_flow[:, None]
        return flows


@lru_cache(maxsize=1)
def _factorise(network: Network) -> tuple[sparse.csr_array, Compressed, Compressed, sparse.csr_array]:
    """From nodes to the pivots' order, through two triangles, and from angles to lines."""
    others = np.setdiff1d(np.arange(len(network.buses)), network.references)
    weighted = sparse.csc_array(network.incidence * network.line_values("susceptance")[:, None])[:, others]
    factors = splu(sparse.csc_array(network.incidence[:, others].T @ weighted), permc_spec="MMD_AT_PLUS_A")
    nodes = sparse.vstack([sparse.eye_array(len(network.buses)), network.link_injection], format="csc")
    inverse_pivots = sparse.diags_array(1 / factors.U.diagonal())
    return (
        sparse.csr_array(nodes[:, others[np.argsort(factors.perm_r)]].T),
        compressed(sparse.tril(factors.L, -1)),
        compressed(sparse.triu(factors.U @ inverse_pivots, 1)),
        sparse.csr_array(weighted[:, np.argsort(factors.perm_c)] @ inverse_pivots),
    )


@compiled
def _substitute(values: Array, triangle: Compressed, order: Array) -> None:
    """Solve in place with a triangle whose diagonal is 1."""
    for row in order:
        target = values[row]
        for entry in range(triangle[0][row], triangle[0][row + 1]):
            known = values[triangle[1][entry]]
            factor = triangle[2][entry]
            for s in range(len(target)):
                target[s] -= factor * known[s]
