"""The stored form of a security-constrained plan. Tables are sparse: a missing row, or table, stands for zeros."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from scipy import sparse

from marketsim.market.arrays import Array
from marketsim.market.market import Market
from marketsim.market.security.plan import SIDES, Binding, Kind, Limit, Multipliers, OperatingPlan, Schedule
from marketsim.market.security.problem import Contingencies, Scopf
from marketsim.market.security.samples import Tail
from marketsim.market.security.solution import Holdout, ScopfSolution
from marketsim.market.solution import Dispatch
from marketsim.market.table import Axes, Table, Tables

KINDS: dict[Kind, str] = {"unit": "unit", "line": "line", "before": "before_redispatch", "after": "after_redispatch"}
_COST = "cost"  # the name, among the constraints' numbers, of the tail of the energy cost


def matrix_table(matrix: Array | sparse.csr_array, axes: Axes, column: str) -> Table:
    """A row for each entry that is not zero, labelled by the names along each axis."""
    entries = sparse.coo_array(matrix)
    labels = {
        axis: [names[i] for i in index.tolist()]
        for (axis, names), index in zip(axes.items(), entries.coords, strict=True)
    }
    return Table(labels, (column,), entries.data[:, None].astype(float))


def table_matrix(table: Table | None, axes: Axes, column: str) -> sparse.csr_array:
    shape = tuple(map(len, axes.values()))
    if table is None:
        return sparse.csr_array(shape)
    index = tuple(positions(table.labels[axis], names) for axis, names in axes.items())
    return sparse.csr_array((table[column], index), shape=shape)


def positions(labels: Sequence[str], names: Sequence[str]) -> Array:
    position = {name: index for index, name in enumerate(names)}
    return np.array([position[label] for label in labels], dtype=int)


def contingency_names(problem: Scopf) -> list[str]:
    return [problem.network.lines[line].name for line in problem.contingencies.lines]


def _layouts(problem: Scopf, scenarios: Sequence[str]) -> dict[str, tuple[Axes, str]]:
    """The axes and the column of each table that holds a matrix. An island goes by its reference bus."""
    network = problem.network
    units = problem.resources.names
    outages = contingency_names(problem)
    islands = [network.buses[bus] for bus in network.references]
    stepped = [units[i] for i in problem.stepped]
    return {
        "participation": ({"unit": units, "source": problem.source_names}, "factor"),
        "holdout_participation": ({"unit": units, "source": problem.source_names}, "factor"),
        "reserves": ({"direction": ("up", "down"), "unit": units}, "mw"),
        "redispatch": ({"outage": outages, "unit": units}, "mw"),
        "outage_shed": ({"outage": outages, "bus": network.buses}, "mw"),
        "energy_prices": ({"island": islands}, "price"),
        "policy_prices": ({"island": islands, "source": problem.source_names}, "price"),
        "redispatch_prices": ({"outage": outages, "island": islands}, "price"),
        "shed_weights": ({"outage": outages}, "weight"),
        "step_slopes": (
            {"scenario": scenarios if len(problem.errors) else problem.market.scenarios, "unit": stepped},
            "slope",
        ),
    }


def plan_tables(market: Market, posed: Contingencies, solution: ScopfSolution) -> dict[str, Table]:
    """The plan may have left out some of the contingencies that were `posed`."""
    schedule, multipliers = solution.plan
    problem = schedule.problem
    matrices = {
        "participation": schedule.participation,
        "reserves": schedule.reserve,
        "redispatch": schedule.moves,
        "outage_shed": schedule.shed,
        "energy_prices": multipliers.energy_prices,
        "policy_prices": multipliers.policy_prices,
        "redispatch_prices": multipliers.redispatch_prices,
        "shed_weights": multipliers.shed_weights,
        "step_slopes": multipliers.step_slopes,
    }
    if solution.holdout:
        matrices["holdout_participation"] = solution.holdout.participation
    layouts = _layouts(problem, market.scenarios)
    tables = {name: matrix_table(matrix, *layouts[name]) for name, matrix in matrices.items() if matrix.size}
    tables["binding_limits"] = _limits_table(multipliers)
    tables["tail_weights"] = _tails_table(multipliers, market.scenarios)
    left = ~np.isin(posed.lines, problem.contingencies.lines)
    lines = [market.names["line"][line] for line in posed.lines[left]]
    tables["left_out_outages"] = Table.of({"line": lines}, probability=posed.probability[left])
    if solution.holdout:
        tables["holdout_dispatch"] = Table.of({"unit": problem.resources.names}, mw=solution.holdout.output)
    return {name: table for name, table in tables.items() if len(table.values)}


def read_left_out(market: Market, tables: Tables) -> Array:
    """The lines whose outages the plan leaves out."""
    names = tables["left_out_outages"].labels["line"] if "left_out_outages" in tables else []
    return positions(names, market.names["line"])


def read_plan(market: Market, problem: Scopf, dispatch: Dispatch, tables: Tables) -> dict[str, Any]:
    """The fields that a `ScopfSolution` adds to any other."""
    layouts = _layouts(problem, market.scenarios)

    def stored(name: str) -> sparse.csr_array:
        return table_matrix(tables.get(name), *layouts[name])

    def dense(name: str) -> Array:
        shape = tuple(map(len, layouts[name][0].values()))
        return stored(name).toarray() if name in tables else np.zeros(shape)

    output = np.r_[dispatch.output[0, 0], dispatch.link_flows[0, 0]]
    tails = _read_tails(tables, market.scenarios)
    schedule = Schedule(
        problem, output, dense("participation"), dense("reserves"), stored("redispatch"), stored("outage_shed")
    )
    multipliers = Multipliers(
        problem,
        dense("energy_prices"),
        dense("policy_prices"),
        _read_bindings(problem, tables, tails),
        dense("redispatch_prices"),
        dense("shed_weights"),
        tails.get(_COST),
        dense("step_slopes"),
    )
    held_out = tables.get("holdout_dispatch")
    holdout = Holdout(held_out["mw"], dense("holdout_participation")) if held_out else None
    return {"plan": OperatingPlan(schedule, multipliers), "holdout": holdout}


def limit_names(problem: Scopf) -> dict[Kind, Sequence[str]]:
    lines = [line.name for line in problem.network.lines]
    return {kind: problem.resources.names if kind == "unit" else lines for kind in KINDS}


def _limits_table(multipliers: Multipliers) -> Table:
    names = limit_names(multipliers.problem)
    outages = [*contingency_names(multipliers.problem), ""]
    limits = [binding.limit for binding in multipliers.bindings]
    labels = {
        "constraint": [str(number + 1) for number in range(len(limits))],
        "kind": [KINDS[limit.kind] for limit in limits],
        "name": [names[limit.kind][limit.item] for limit in limits],
        "side": [SIDES[limit.side] for limit in limits],
        "outage": [outages[limit.contingency] for limit in limits],
    }
    return Table.of(labels, price=[binding.price for binding in multipliers.bindings])


def _read_bindings(problem: Scopf, tables: Tables, tails: Mapping[str, Tail]) -> list[Binding]:
    if (table := tables.get("binding_limits")) is None:
        return []
    kinds = {text: kind for kind, text in KINDS.items()}
    items = {kind: {name: item for item, name in enumerate(names)} for kind, names in limit_names(problem).items()}
    outages = {name: contingency for contingency, name in enumerate(contingency_names(problem))}
    rows = zip(*(table.labels[label] for label in ("constraint", "kind", "name", "side", "outage")), strict=True)
    bindings = []
    for (number, text, name, side, contingency), price in zip(rows, table["price"].tolist(), strict=True):
        kind = cast(Kind, kinds[text])
        limit = Limit(
            kind, items[kind][name], SIDES.index(side), outages[contingency] if kind in ("before", "after") else -1
        )
        bindings.append(Binding(limit, price, tails.get(number)))
    return bindings


def _tails_table(multipliers: Multipliers, scenarios: Sequence[str]) -> Table:
    named = {str(number + 1): binding.tail for number, binding in enumerate(multipliers.bindings)}
    tails = {name: tail for name, tail in (named | {_COST: multipliers.cost_tail}).items() if tail is not None}
    labels = {
        "constraint": [name for name, tail in tails.items() for _ in range(len(tail.index))],
        "scenario": [scenarios[sample] for tail in tails.values() for sample in tail.index.tolist()],
    }
    return Table.of(labels, weight=np.concatenate([np.zeros(0), *(tail.weight for tail in tails.values())]))


def _read_tails(tables: Tables, scenarios: Sequence[str]) -> dict[str, Tail]:
    if (table := tables.get("tail_weights")) is None:
        return {}
    rows = defaultdict(list)
    samples = positions(table.labels["scenario"], scenarios)
    for row, name in enumerate(table.labels["constraint"]):
        rows[name].append(row)
    return {name: Tail(samples[chosen], table["weight"][chosen]) for name, chosen in rows.items()}
