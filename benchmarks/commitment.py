"""Commit a day of RTS-GMLC, beside PyPSA on the same problem, solver and gap. Each runs as a process of its own.

python -m benchmarks.commitment [--gap 1e-4] [--days 2020-01-15 ...] [--limit 600]

The formulation was tuned on 10 March, 10 June, 26 August and 5 November, so the default days are others. A solver that
reaches the limit, in seconds, shows the gap at which it stopped.
"""

import argparse
import logging
import math
import resource
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from marketsim.market.market import Market

STUDY = Path(__file__).parents[1] / "configs" / "rts_commitment.yaml"
_NOT_SOLVED = 3  # the status with which marketsim exits at a time limit


def write_peer(market: "Market", folder: Path) -> None:
    """The market at its forecast as a PyPSA network, with the steps of its cost curves in a table beside it."""
    import pypsa

    network = pypsa.Network(snapshots=range(len(market.timeline)))
    buses = np.array(market.network.buses)
    network.add("Bus", market.network.buses)
    for line in market.network.lines:
        ends = {"bus0": buses[line.source], "bus1": buses[line.target]}
        network.add("Line", line.name, **ends, x=1 / line.susceptance, s_nom=line.max_flow)
    for link in market.network.links:
        ends = {"bus0": buses[link.source], "bus1": buses[link.target]}
        network.add("Link", link.name, **ends, p_nom=link.max_flow, p_min_pu=link.min_flow / link.max_flow)
    for bus, demand in zip(buses, market.demand[0].T, strict=True):
        network.add("Load", bus, bus=bus, p_set=demand)
        network.add("Generator", f"{bus} shed", bus=bus, p_nom=1, p_max_pu=demand, marginal_cost=market.price_cap)
        network.add("Generator", f"{bus} dump", bus=bus, sign=-1, p_nom=market.size, marginal_cost=-market.price_floor)
    for place, unit in enumerate(market.fleet.units):
        common = {"bus": buses[unit.bus], "p_nom": unit.capacity, "marginal_cost": market.fleet.cost[0, 0, place]}
        if unit.storage:
            network.add("StorageUnit", unit.name, **common, **_storage(unit, len(market.timeline)))
        else:
            shares = market.fleet.available_share[0, :, place]
            network.add("Generator", unit.name, **common, p_max_pu=shares, **_commitment(unit))
    network.export_to_csv_folder(folder)
    steps = [(unit.name, start, rise) for unit in market.fleet.units for start, rise in unit.cost_steps]
    pd.DataFrame(steps, columns=["name", "start", "rise"]).to_csv(folder / "steps.txt", index=False)


def _storage(unit: Any, periods: int) -> dict[str, Any]:
    store = unit.storage
    level = np.full(periods, np.nan)
    if store.initial is not None:
        level[-1] = store.final * store.energy
    return {
        "max_hours": store.energy / unit.capacity,
        "p_min_pu": -store.charge_share,
        "efficiency_store": store.charge_efficiency,
        "efficiency_dispatch": store.discharge_efficiency,
        "cyclic_state_of_charge": store.initial is None,
        "state_of_charge_initial": (store.initial or 0) * store.energy,
        "state_of_charge_set": level,
    }


def _commitment(unit: Any) -> dict[str, Any]:
    if not (terms := unit.commitment):
        return {}
    attributes = {
        "committable": True,
        "p_min_pu": unit.min_output / unit.capacity,
        "stand_by_cost": unit.fixed_cost,
        "start_up_cost": terms.start_cost,
        "min_up_time": math.ceil(terms.min_up),
        "min_down_time": math.ceil(terms.min_down),
        "up_time_before": 1000 * terms.initially_on,
        "down_time_before": 1000 * (not terms.initially_on),
    }
    if unit.ramps:
        ramp = unit.ramp_up / unit.capacity
        switching = max(ramp, attributes["p_min_pu"])
        attributes |= {"ramp_limit_up": ramp, "ramp_limit_down": ramp}
        attributes |= {"ramp_limit_start_up": switching, "ramp_limit_shut_down": switching}
    return attributes


def solve_peer(folder: Path, gap: float, limit: float) -> tuple[float, float]:
    """The cost, and the gap that was reached."""
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    network = pypsa.Network(folder)
    steps = pd.read_csv(folder / "steps.txt").rename_axis("step").to_xarray()
    model = network.optimize.create_model()
    output = model["Generator-p"].sel(name=steps["name"])
    above = model.add_variables(lower=0, coords=[network.snapshots, steps.indexes["step"]], name="above_step")
    model.add_constraints(output - above <= steps["start"], name="step")
    model.objective += (steps["rise"] * above).sum()
    model.solve(solver_name="highs", io_api="direct", mip_rel_gap=gap, time_limit=limit, output_flag=False)
    info = model.solver_model.getInfo()
    return info.objective_function_value, info.mip_gap


def timed(*arguments: object) -> tuple[str, float, float]:
    """A Python process's output, and its seconds by the clock and of CPU."""
    started = perf_counter()
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    process = subprocess.run([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, text=True)
    if process.returncode != _NOT_SOLVED:
        process.check_returncode()
    return process.stdout, perf_counter() - started, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def compare(day: str, gap: float, limit: float, folder: Path) -> dict[str, Any]:
    import marketsim

    settings = {"uncertainty.history.start": day, "solver.mip_gap": gap, "solver.time_limit": limit}
    study = marketsim.load_study(STUDY, designs=["restricted", "convex_hull"], settings=settings)
    write_peer(study.horizons[0].at_forecast(), folder / "peer")
    changes = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    command = ("-m", "marketsim", "run", STUDY, *changes, "--design", "restricted", "--no-report")
    _, ours, our_cpu = timed(*command, "--out", folder / "run")
    (row,) = marketsim.open_results(folder / "run").summary.itertuples()
    peer = ("-m", "benchmarks.commitment", "--peer", folder / "peer", "--gap", gap, "--limit", limit)
    output, theirs, their_cpu = timed(*peer)
    their_cost, their_gap = map(float, output.splitlines()[-1].split())
    restricted, hull = marketsim.run(study, report=False).summary.itertuples()
    return {
        "cost": f"{row.objective:.0f}",
        "PyPSA's cost": f"{their_cost:.0f}",
        "gap": f"{row.mip_gap:.4%}",
        "PyPSA's gap": f"{their_gap:.4%}",
        "process (s)": f"{ours:.1f}",
        "PyPSA's process (s)": f"{theirs:.1f}",
        "CPU (s)": f"{our_cpu:.1f}",
        "PyPSA's CPU (s)": f"{their_cpu:.1f}",
        "commitment (s)": f"{restricted.seconds:.1f}",
        "convex hull, certified (s)": f"{hull.seconds + hull.certifying_seconds:.1f}",
        "convex hull": hull.status,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--limit", type=float, default=600)
    parser.add_argument("--days", nargs="+", default=["2020-01-15", "2020-04-15", "2020-07-15", "2020-10-15"])
    parser.add_argument("--peer", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        print(*solve_peer(options.peer, options.gap, options.limit))
        return
    for day in options.days:
        with TemporaryDirectory() as folder:
            figures = compare(day, options.gap, options.limit, Path(folder))
        print(pd.Series(figures).to_frame(day), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
