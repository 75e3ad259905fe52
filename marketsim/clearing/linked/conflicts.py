"""Say which constraints make a horizon infeasible."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from marketsim.clearing.linked.model import Model
from marketsim.market.arrays import Array

_NAMED = 4


def find_conflict(model: Model, scenarios: Array) -> str | None:
    """The least total by which the rows must be missed in these scenarios, whatever the first stage is."""
    programme = model.programme
    first = model.first
    market = model.market
    matrix, totals, least, most = model.whole(scenarios)
    count = len(totals)
    least = np.r_[least, np.zeros(2 * count)]
    most = np.r_[most, np.full(2 * count, np.inf)]
    elastic = sparse.hstack([matrix, sparse.eye_array(count), -sparse.eye_array(count)])
    cost = np.r_[np.zeros(matrix.shape[1]), np.ones(2 * count)]
    found = linprog(cost, A_eq=elastic, b_eq=totals, bounds=np.c_[least, most])
    if not found.success or found.fun <= market.rounding:
        return None
    missed = found.x[-2 * count :].reshape(2, count).sum(axis=0)
    binding = np.flatnonzero(np.abs(found.eqlin.marginals) > 1e-9)
    rows = [row.name for row in programme.rows for _ in market.timeline.periods]
    names = rows * len(scenarios) + [equation.name for equation in first.equations]
    culprits = list(dict.fromkeys(names[row] for row in binding[np.argsort(-missed[binding], kind="stable")]))
    listed = " and ".join(culprits[:_NAMED]) + (f" ({len(culprits) - _NAMED} more)" if len(culprits) > _NAMED else "")
    scenario, row = divmod(int(missed.argmax()), len(rows))
    place = ""
    if scenario < len(scenarios):
        period = market.timeline.periods[row % len(market.timeline)]
        place = f"period {period.name}, scenario {market.scenarios[scenarios[scenario]]}: "
    return f"{place}no plan meets {listed}: {found.fun:.6g} MW or MWh are missing. Relax one of these limits"
