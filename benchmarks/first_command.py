"""The CPU time of the README's first command, beside an earlier version's.

    python -m benchmarks.first_command [--against COMMIT] [--quick]

Each version runs `marketsim run configs/harbour.yaml` from a fresh copy of its source, in this environment. The cold
run has no bytecode of marketsim's and no compiled engine. The warm figure is the least of the next three runs.

Target: half of release 2bf2742's times.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import parser, print_table

CHECKOUT = Path(__file__).parent.parent
SOURCES = ("marketsim", "configs")


def cpu_seconds(folder: Path, out: str) -> float:
    environment = os.environ | {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "marketsim", "run", "configs/harbour.yaml", "--out", out]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--against", default="2bf2742")
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        archive = subprocess.check_output(["git", "archive", arguments.against, *SOURCES], cwd=CHECKOUT)
        subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
        for name in SOURCES:
            shutil.copytree(CHECKOUT / name, Path(new, name), ignore=shutil.ignore_patterns("__pycache__"))
        runs = range(2 if arguments.quick else 4)
        cold, *warm = ([cpu_seconds(Path(folder), f"out{run}") for folder in (old, new)] for run in runs)
    times = {"Cold": cold, "Warm": [min(each) for each in zip(*warm, strict=True)]}
    print_table(
        {"Run": name, f"{arguments.against}, s": f"{then:.1f}", "Now, s": f"{now:.1f}", "Ratio": f"{now / then:.2f}"}
        for name, (then, now) in times.items()
    )


if __name__ == "__main__":
    main()
