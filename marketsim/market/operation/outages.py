"""What the loss of one line does to a network."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.network import Network
from marketsim.market.operation.samples import blocks


@lru_cache(maxsize=4)
def splitting_lines(network: Network) -> Array:
    """Whether each line is the only AC path between its ends."""
    from networkx import Graph, bridges

    ends = [frozenset((line.source, line.target)) if line.susceptance else None for line in network.lines]
    circuits = Counter(pair for pair in ends if pair and len(pair) == 2)
    single = {pair for pair in map(frozenset, bridges(Graph(list(map(tuple, circuits))))) if circuits[pair] == 1}
    return np.array([pair in single for pair in ends], dtype=bool)


def outage_factors(network: Network, outages: Array) -> Array:
    """(outages, lines): the share of each lost line's flow that every line takes on. Its own share is −1."""
    transfers = network.flows(network.incidence[outages].toarray()) - network.loop_flow
    rows = np.arange(len(outages))
    factors = np.ascontiguousarray(transfers / (1 - transfers[rows, outages])[:, None])
    factors[rows, outages] = -1
    return factors


def factor_blocks(network: Network, outages: Array) -> Iterator[tuple[slice, Array]]:
    """The outage factors, a block of outages at a time."""
    for block in blocks(len(outages), len(network.lines)):
        yield block, outage_factors(network, outages[block])
