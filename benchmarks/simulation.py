"""Simulation on RTS-GMLC's 73 buses, with wind drawn from distributions so that no day is a planning scenario.

    python -m benchmarks.simulation [--quick]

First, whole `marketsim simulate` commands of 1,000 and 10,000 days, report included, with their peak memory. Then real
time alone: the warm solver against building and solving one Pyomo model a day, on the same outcomes, whose costs must
agree. The target is a ratio of 20. Needs the `rts` extra, and a Unix for the memory figures.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

import marketsim
from benchmarks.timing import print_table
from marketsim.certificate.real_time import errors
from marketsim.clearing.options import SolverOptions
from marketsim.clearing.problem import Problem
from marketsim.clearing.solve import solve
from marketsim.clearing.spot.market import SpotMarket
from marketsim.designs.auction import clear
from marketsim.market.outcome import Outcome

WIND = {"309_WIND_1": 90, "317_WIND_1": 480, "303_WIND_1": 500, "122_WIND_1": 430}  # mean MW


def write_study(folder: Path) -> Path:
    study = yaml.safe_load(marketsim.copy_example("rts_gmlc", folder).read_text(encoding="utf-8"))
    study["uncertainty"] = {
        "count": 100,
        "correlation": 0.5,
        "distributions": {farm: {"kind": "truncated_normal", "mean": mw, "std": "35%"} for farm, mw in WIND.items()},
    }
    study |= {"designs": ["stochastic"], "simulation": {"redraws": 0, "information_values": False}}
    (path := folder / "windy.yaml").write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    return path


def real_time(path: Path, days: int, pyomo_days: int) -> list[dict[str, str]]:
    study = marketsim.load_study(path)
    level = clear(study.markets[0], study.designs["stochastic"]).point.solution.precommitment
    market, reference = study.draw(days, np.random.default_rng(0))[0].market.horizon, SolverOptions(method="reference")
    singles = [market.subset(np.array([day])) for day in range(pyomo_days)]
    solve(Problem(singles[0], fixed=level), reference)  # loads Pyomo

    started = time.process_time()
    expected = [solve(Problem(single, fixed=level), reference).dispatch for single in singles]
    seconds = {"one Pyomo model a day": (time.process_time() - started) / pyomo_days}

    started = time.process_time()
    dispatch = SpotMarket(market, study.solver).clear(np.arange(days), level)
    seconds["warm, in a batch"] = (time.process_time() - started) / days

    spot, started = SpotMarket(market, study.solver), time.process_time()
    for day, share in enumerate(np.linspace(1, 0.98, days)):
        spot.clear(np.array([day]), share * level)
    seconds["warm, new precommitments each day"] = (time.process_time() - started) / days

    costs = [Outcome(single, level, one).cost(market.voll)[0] for one, single in zip(expected, singles, strict=True)]
    np.testing.assert_allclose(Outcome(market, level, dispatch).cost(market.voll)[:pyomo_days], costs, rtol=1e-7)
    assert errors(Outcome(market, level, dispatch)).max() <= 1
    print(f"A line is at its limit on {np.abs(dispatch.line_prices).any(axis=-1).mean():.0%} of the days.\n")
    slowest = seconds["one Pyomo model a day"]
    return [
        {"Real time": name, "ms a day": f"{1000 * spent:.2f}", "Times faster": f"{slowest / spent:.0f}"}
        for name, spent in seconds.items()
    ]


def command(path: Path, days: int, behaviour: str) -> dict[str, object]:
    out = path.parent / f"{behaviour}-{days}"
    arguments = ["simulate", path, "--days", str(days), "--out", out, "--set", f"simulation.behaviours={behaviour}"]
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "marketsim", *arguments, "-q"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    return {
        "Behaviour": behaviour,
        "Days": f"{days:,}",
        "Exit status": os.waitstatus_to_exitcode(status),
        "Whole command, s": f"{time.perf_counter() - started:.0f}",
        "Peak memory, MB": f"{usage.ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10):.0f}",
        "Files, MB": f"{sum(file.stat().st_size for file in out.rglob('*')) / 2**20:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="fewer days, to see that it runs")
    quick = parser.parse_args().quick
    sizes = [(250, "equilibrium")] if quick else [(1_000, "equilibrium"), (10_000, "equilibrium"), (10_000, "learner")]
    with tempfile.TemporaryDirectory() as folder:
        path = write_study(Path(folder))
        # First, since a child's peak memory starts from that of the process that launched it.
        print_table(command(path, *size) for size in sizes)
        print()
        print_table(real_time(path, *((250, 10) if quick else (2_000, 50))))


if __name__ == "__main__":
    main()
