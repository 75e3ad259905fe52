"""What a sweep of small points costs beyond clearing and certifying them.

    python -m benchmarks.sweep_overhead [--workers N] [--quick]

Times the whole `marketsim sweep` command, start-up and report included, on 1,000 points. The ratio is that time over
the points' summed clearing and certifying time divided by the workers. The target is at most 1.5.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

import marketsim
from marketsim.experiments.sweep.workers import cores

COLUMNS = ("Study", "Points", "Unsolved", "Workers", "Solving / workers, s", "Command, s", "Ratio", "Of it fixed, s")


def studies(folder: Path, side: int) -> dict[str, Path]:
    """The duopoly with 100 scenarios, and with 10 and one design: about the least work that a point can be."""
    base = yaml.safe_load(marketsim.copy_example("duopoly", folder).read_text(encoding="utf-8"))
    base["sweep"] = {
        "risk.default.cvar_weight": {"from": 0, "to": 0.9, "steps": side},
        "risk.default.tail_probability": {"from": 0.1, "to": 0.9, "steps": side},
        "system.units.east.up_cost": {"from": 15, "to": 40, "steps": side},
    }
    wind = {"scenarios": [{"wind": mw + 0.5} for mw in range(100)]}
    changes = {
        "100 scenarios, 3 designs": {"uncertainty": wind, "designs": ["stochastic", "raeq", "risk_trading"]},
        "10 scenarios, 1 design": {"designs": ["stochastic"]},
    }
    paths = {name: folder / f"study_{number}.yaml" for number, name in enumerate(changes)}
    for name, path in paths.items():
        path.write_text(yaml.safe_dump(base | changes[name], sort_keys=False), encoding="utf-8")
    return paths


def timed_sweep(study: Path, workers: int) -> float:
    command = [sys.executable, "-m", "marketsim", "sweep", study, "--out", study.with_suffix(""), "-q"]
    started = time.perf_counter()
    done = subprocess.run([*command, "--workers", str(workers)], capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    return time.perf_counter() - started


def measure(study: Path, workers: int) -> list[str]:
    """The second command finds every point done, so its time is start-up, gathering and the report alone."""
    whole, fixed = timed_sweep(study, workers), timed_sweep(study, workers)
    summary = marketsim.open_results(study.with_suffix("")).summary
    ideal = (summary.seconds.sum() + summary.certifying_seconds.sum()) / workers
    counts = summary.point.nunique(), (summary.status != "solved").sum(), workers
    return [*map(str, counts), *(f"{figure:.2f}" for figure in (ideal, whole, whole / ideal, fixed))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, default=cores())
    parser.add_argument("--quick", action="store_true", help="27 points")
    options = parser.parse_args()
    print(f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}")
    with tempfile.TemporaryDirectory() as scratch:
        for name, path in studies(Path(scratch), side=3 if options.quick else 10).items():
            marketsim.run(path)  # so that the engine is compiled before anything is timed
            print(f"| {' | '.join([name, *measure(path, options.workers)])} |", flush=True)


if __name__ == "__main__":
    main()
