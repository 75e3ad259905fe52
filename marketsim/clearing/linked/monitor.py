"""Lazy line limits: a line has a flow variable and a price only in the periods and scenarios where it nears a limit."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.clearing.interior_point.bounded import Bounded
from marketsim.clearing.linked.model import Model
from marketsim.market.arrays import Array

_NEAR = 0.02  # a line is near a limit within this share of its range
_CLEAR = 2.0  # and it is released this many times as far from both
_AT_ONCE = 3  # lines added to one period of one scenario in an iteration, or one in a hundred if that is more


class Monitor:
    """A constraint is a combination of the rows that units share: an island's balance, an owner's sales, or a line's
    flow as the PTDF gives it. `patterns` (constraints, kinds of row) holds them, and `factors` (constraints, kinds of
    column) their coefficients. `active` (constraints, periods·scenarios) says where each applies.
    """

    def __init__(self, model: Model) -> None:
        programme = model.programme
        network = model.market.network
        self._lines = np.array(model.grid.lines, int)
        self._power = model.sizes.power
        self._size = len(self._lines) + len(network.references)
        self._shared = sparse.lil_array((len(programme.rows), len(programme.columns)))
        for kind in (*range(self._size), *model.plants.conduct.values()):
            for term in programme.rows[kind].terms:
                self._shared[kind, term.column] += term.factor
        self._shared = sparse.csr_array(self._shared)
        self._incidence = self._shared[: self._size][:, self._lines]
        slack = sparse.eye_array(self._size, format="csc")[:, network.references]
        self._kirchhoff = splu(sparse.hstack([self._incidence, slack], format="csc"))
        self._least = np.array([programme.columns[line].least for line in self._lines]).reshape(-1, 1)
        self._most = np.array([programme.columns[line].most for line in self._lines]).reshape(-1, 1)
        self._band = _NEAR * np.minimum(self._most - self._least, model.market.size) + 1e-9 * self._power
        self._monitored = np.zeros((len(self._lines), np.prod(programme.shape)), bool)
        self._always = np.zeros((len(network.references) + len(model.plants.conduct), len(programme.rows)))
        self._always[network.island, np.arange(len(network.buses))] = 1
        self._always[np.arange(len(network.references), len(self._always)), list(model.plants.conduct.values())] = 1
        self._released_at = np.inf
        self.overload = 0.0  # MW, of the worst line that is not monitored
        self._list_constraints()

    def _list_constraints(self) -> None:
        lines = np.flatnonzero(self._monitored.any(axis=1))
        ptdf = np.zeros((len(lines), self._always.shape[1]))
        ptdf[:, : self._size] = self._kirchhoff.solve(1.0 * (np.arange(self._size)[:, None] == lines), "T").T
        self.patterns = np.vstack([self._always, ptdf])
        self.factors = self.patterns @ self._shared
        self.active = np.vstack([np.ones((len(self._always), self._monitored.shape[1]), bool), self._monitored[lines]])

    def _slack(self, flows: Array) -> Array:
        return np.minimum(flows - self._least, self._most - flows)

    def start(self, variables: Bounded) -> None:
        """Take the bounds off all flows."""
        line, lane = np.indices(self._monitored.shape).reshape(2, -1)
        variables.remove((self._lines[line], lane))

    def balance(self, variables: Bounded, residual: Array) -> None:
        """Let the flows that have no bounds take up the `residual` (kinds of row, periods·scenarios)."""
        missing = self._kirchhoff.solve(residual[: self._size])
        self._balanced = np.abs(missing[len(self._lines) :]).max(axis=0) < self._power
        change = missing[: len(self._lines)]
        flows = variables.value[self._lines]
        self._clearance = np.minimum(self._slack(flows), self._slack(flows + change))
        change *= ~self._monitored
        variables.value[self._lines] += change
        residual[: self._size] -= self._incidence @ change

    def release(self, variables: Bounded, multipliers: Array, barrier: float) -> None:
        """Take the bounds off flows that are clear of them, and the lines' prices out of the `multipliers`."""
        if barrier >= self._released_at:  # at one barrier, a line could come and go for ever
            return
        self._released_at = barrier
        clear = self._monitored & (self._clearance > _CLEAR * self._band)
        if clear.any():
            prices = np.zeros((self._size, clear.shape[1]))
            prices[: len(clear)] = self._incidence.T @ multipliers[: self._size] * clear
            multipliers[: self._size] -= self._kirchhoff.solve(prices, "T")
            line, lane = np.nonzero(clear)
            variables.remove((self._lines[line], lane))
            self._monitored &= ~clear
            self._list_constraints()

    def add(self, variables: Bounded, barrier: float) -> bool:
        """Monitor the lines nearest to a limit where supply is near demand. Returns whether there were any."""
        flows = variables.value[self._lines]
        slack = np.where(self._monitored, np.inf, self._slack(flows))
        self.overload = float(-slack.min(initial=0))
        nearness = slack / self._band
        new = (nearness < 1) & self._balanced
        if not new.any():
            return False
        new &= nearness.argsort(axis=0).argsort(axis=0) < max(_AT_ONCE, len(flows) // 100)
        self._monitored |= new
        self._list_constraints()
        line, lane = np.nonzero(new)
        least = self._least[line, 0]
        most = self._most[line, 0]
        inset = np.minimum(np.maximum(-slack[new], self._band[line, 0] / 2), (most - least) / 2)
        start = np.clip(flows[new], least + inset, most - inset)
        roomy = most > least
        variables.value[self._lines[line], lane] = start
        variables.place((self._lines[line[roomy]], lane[roomy]), start[roomy], least[roomy], most[roomy], barrier)
        return True
