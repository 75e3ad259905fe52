"""What a sweep of small points costs beyond clearing and certifying them.

    python benchmarks/sweep_overhead.py [--workers N] [--side 10]

Times the whole `marketsim sweep` command, start-up and report included, on side³ points. The ratio is that time over
the points' summed clearing and certifying time divided by the workers. The target is at most 1.5 for 1,000 points.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import yaml

import marketsim
from marketsim.experiments.sweep.workers import cores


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


def measure(study: Path, workers: int) -> dict[str, float]:
    """The second command finds every point done, so its time is start-up, gathering and the report alone."""
    whole, again = timed_sweep(study, workers), timed_sweep(study, workers)
    summary = marketsim.open_results(study.with_suffix("")).summary
    ideal = (summary.seconds.sum() + summary.certifying_seconds.sum()) / workers
    return {
        "points": summary.point.nunique(),
        "unsolved": (summary.status != "solved").sum(),
        "solving / workers, s": ideal,
        "command, s": whole,
        "ratio": whole / ideal,
        "command again, s": again,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workers", type=int, default=cores())
    parser.add_argument("--side", type=int, default=10, help="values of each of the three swept keys")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        paths = studies(Path(scratch), options.side)
        marketsim.run(next(iter(paths.values())))  # so that the engine is compiled before anything is timed
        rows = {name: measure(path, options.workers) for name, path in paths.items()}
    print(f"{options.workers} workers\n{pd.DataFrame.from_dict(rows, orient='index').round(2).to_string()}")


if __name__ == "__main__":
    main()
