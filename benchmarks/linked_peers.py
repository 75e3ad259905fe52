"""The least-cost problem of a linked market, for Clarabel, HiGHS and PyPSA. Each returns its objective and seconds.

The objective is NaN if the solver was stopped. Costs must be linear, and the periods alike in every scenario.
"""

import math
from time import perf_counter, process_time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from marketsim.clearing.linked.model import Model
from marketsim.clearing.problem import Problem
from marketsim.market.arrays import Array
from marketsim.market.market import Market


class WholeProgramme(NamedTuple):
    """min cost·x with matrix·x = right and least ≤ x ≤ most. Times `hours`, the objective is in $."""

    cost: Array
    matrix: sparse.csc_array
    right: Array
    least: Array
    most: Array
    hours: float

    @staticmethod
    def of(market: Market) -> "WholeProgramme":
        """The engine's own programme, without fixed columns, empty rows and the far bounds that only it needs."""
        model = Model(Problem(market, planner=(market.neutral,)))
        matrix, right, least, most = model.whole(np.arange(len(market.scenarios)))
        hours = float(market.timeline.duration.mean())
        costs = model.programme.of_columns("cost") * model.programme.duration * market.probability
        cost = np.r_[model.first.values("cost") / hours, np.moveaxis(costs, -1, 0).ravel()]
        free = most > least
        right = right - matrix[:, ~free] @ least[~free]
        matrix = matrix[:, free]
        used = abs(matrix).sum(axis=1) > 0
        most = np.where(most >= model.sizes.reach, np.inf, most)
        return WholeProgramme(cost[free], sparse.csc_array(matrix[used]), right[used], least[free], most[free], hours)


def solve_clarabel(market: Market, time_limit: float) -> tuple[float, float]:
    import clarabel

    whole = WholeProgramme.of(market)
    count = len(whole.cost)
    bounded = np.isfinite(whole.most)
    identity = sparse.eye_array(count, format="csr")
    matrix = sparse.csc_matrix(sparse.vstack([whole.matrix, -identity, identity[bounded]]))
    cones = [clarabel.ZeroConeT(len(whole.right)), clarabel.NonnegativeConeT(count + int(bounded.sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.time_limit = time_limit
    right = np.r_[whole.right, -whole.least, whole.most[bounded]]
    started = process_time()
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((count, count)), whole.cost, matrix, right, cones, settings
    ).solve()
    solved = str(found.status) in ("Solved", "AlmostSolved")
    if not solved and str(found.status) != "MaxTime":
        raise AssertionError(f"Clarabel ended with {found.status}")
    return found.obj_val * whole.hours if solved else math.nan, process_time() - started


def solve_highs(market: Market, time_limit: float, method: str) -> tuple[float, float]:
    """`method` is simplex or ipm. The interior-point method is spared its crossover."""
    import highspy

    whole = WholeProgramme.of(market)
    highs = highspy.Highs()
    options = {"output_flag": False, "solver": method, "time_limit": time_limit, "run_crossover": "off", "threads": 1}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    rows = sparse.csr_array(whole.matrix)
    highs.addVars(len(whole.cost), whole.least, whole.most)
    highs.changeColsCost(len(whole.cost), np.arange(len(whole.cost)), whole.cost)
    highs.addRows(len(whole.right), whole.right, whole.right, rows.nnz, rows.indptr, rows.indices, rows.data)
    started = process_time()
    highs.run()
    status = highs.getModelStatus()
    solved = status == highspy.HighsModelStatus.kOptimal
    if not solved and status != highspy.HighsModelStatus.kTimeLimit:
        raise AssertionError(f"HiGHS ended with {status}")
    return highs.getObjectiveValue() * whole.hours if solved else math.nan, process_time() - started


def solve_pypsa(market: Market, time_limit: float) -> tuple[float, float]:
    """Wall-clock seconds to import PyPSA, build the model and solve it by HiGHS's interior-point method."""
    started = perf_counter()
    model = _network(market).optimize.create_model()
    options = {"solver": "ipm", "run_crossover": "off", "time_limit": time_limit, "output_flag": False}
    _, condition = model.solve("highs", io_api="direct", progress=False, **options)
    return float(model.objective.value) if condition == "optimal" else math.nan, perf_counter() - started


def _network(market: Market) -> Any:
    """PyPSA's own precommitment would be one for all hours, and its stores cycle over all blocks at once.

    So it gets no deviation costs, and one block: an easier problem, whose objective differs.
    """
    import pandas as pd
    import pypsa

    network = pypsa.Network(snapshots=range(len(market.timeline)))
    network.snapshot_weightings["objective"] = market.timeline.duration
    buses = market.network.buses
    network.add("Bus", buses)
    for line in market.network.lines:
        ends = {"bus0": buses[line.source], "bus1": buses[line.target]}
        network.add("Line", f"line {line.name}", x=1 / line.susceptance, s_nom=line.max_flow, **ends)
    fleet = market.fleet
    for unit in fleet.units:
        common: dict[str, Any] = {"bus": buses[unit.bus], "p_nom": unit.capacity}
        if unit.expansion:
            common |= {"p_nom_extendable": True, "capital_cost": unit.expansion.capital_cost}
        if store := unit.storage:
            common |= {"efficiency_store": store.charge_efficiency, "efficiency_dispatch": store.discharge_efficiency}
            network.add("StorageUnit", unit.name, max_hours=store.duration, cyclic_state_of_charge=True, **common)
        else:
            limit = unit.ramp_up / unit.capacity if unit.ramps else math.nan
            network.add("Generator", unit.name, ramp_limit_up=limit, ramp_limit_down=limit, **common)
    loads = [f"load {name}" for name in market.loads.names]
    at = [buses[bus] for bus in market.loads.bus]
    network.add("Load", loads, bus=at)
    network.add("Generator", [f"shed {name}" for name in loads], bus=at, p_nom=market.size, marginal_cost=market.voll)
    network.set_scenarios(dict(zip(market.scenarios, market.probability, strict=True)))

    def table(figures: Array, names: list[str]) -> Any:
        columns = pd.MultiIndex.from_product([market.scenarios, names], names=["scenario", "name"])
        return pd.DataFrame(np.hstack(list(figures)), network.snapshots, columns)

    plants = np.setdiff1d(np.arange(len(fleet)), fleet.stores)
    names = [fleet.names[place] for place in plants]
    network.generators_t.p_max_pu = table(fleet.available_share[..., plants], names)
    network.generators_t.marginal_cost = table(fleet.cost[..., plants], names)
    network.loads_t.p_set = table(market.loads.demand, loads)
    return network
