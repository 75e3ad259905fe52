"""CVaR, as the certificate reckons it."""

import numpy as np

from marketsim.market.arrays import Array


def cvar(losses: Array, probability: Array, tail: float) -> Array:
    """The mean of the highest `tail` of the last axis. Rockafellar and Uryasev's form never understates it."""
    if np.ptp(probability) == 0:
        rank = max(len(probability) - 1 - int(tail * len(probability)), 0)
        threshold = np.partition(losses, rank)[..., [rank]]
    else:
        order = np.argsort(-losses)
        rank = (np.cumsum(probability[order], axis=-1)[..., :-1] < tail).sum(axis=-1, keepdims=True)
        threshold = np.take_along_axis(losses, np.take_along_axis(order, rank, -1), -1)
    return threshold[..., 0] + np.maximum(losses - threshold, 0) @ probability / tail
