"""What the loss of one line does to a network."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from marketsim.market.arrays import Array
from marketsim.market.network import Network
from marketsim.market.security.samples import blocks


@lru_cache(maxsize=4)
def splitting_lines(network: Network) -> Array:
    """Whether each line is the only AC path between its ends. Circuits whose susceptances cancel are no path."""
    from networkx import Graph, bridges

    ends = [frozenset((line.source, line.target)) for line in network.lines]
    circuits: dict[frozenset[int], list[float]] = defaultdict(list)
    for pair, line in zip(ends, network.lines, strict=True):
        circuits[pair].append(line.susceptance)

    def joins(pair: frozenset[int], without: float = 0.0) -> bool:
        return len(pair) == 2 and abs(math.fsum([*circuits[pair], -without])) > 1e-12 * max(map(abs, circuits[pair]))

    only = set(map(frozenset, bridges(Graph([tuple(pair) for pair in circuits if joins(pair)]))))
    lines = zip(ends, network.lines, strict=True)
    return np.array([pair in only and not joins(pair, line.susceptance) for pair, line in lines], dtype=bool)


def factor_blocks(network: Network, outages: Array) -> Iterator[tuple[slice, Array]]:
    """The outage factors, a block of outages at a time."""
    for block in blocks(len(outages), len(network.lines)):
        yield block, network.lodf(outages[block])
