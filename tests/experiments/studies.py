"""Small studies whose results can be worked out by hand, and ways to use them as a user would."""

import copy
import csv

import yaml
from typer.testing import CliRunner

from marketsim.cli import app

# Net demand is 110, 90, 70, 50 or 30 MW. The newsvendor's quantile is 30/44, so `stochastic` precommits 90 MW, and
# costs 20·70 + (30·20 + 14·(20 + 40 + 60))/5 = 1856. The tie never binds.
_NEWSVENDOR = {
    "name": "newsvendor",
    "system": {
        "lines": [{"name": "tie", "from": "north", "to": "south", "reactance": 0.1, "limit": 500}],
        "units": [
            {"name": "coal", "bus": "north", "capacity": 200, "cost": 20, "up_cost": 30, "down_cost": 14},
            {"name": "wind", "bus": "north", "capacity": 100},
        ],
        "loads": [{"name": "city", "bus": "south", "demand": 120}],
    },
    "uncertainty": {"scenarios": [{"wind": mw} for mw in (10, 30, 50, 70, 90)]},
    "market": {"voll": 1000},
    "risk": {"default": {"cvar_weight": 0.5, "tail_probability": 0.5}},
    "designs": ["stochastic", "two_settlement"],
}


def newsvendor(**sections):
    return copy.deepcopy(_NEWSVENDOR) | sections


def meshed(**sections):
    """The newsvendor with a second tie, so that a line can fail."""
    study = newsvendor(**sections)
    study["system"]["lines"].append(study["system"]["lines"][0] | {"name": "spare"})
    return study


def write(study, folder):
    path = folder / "input.yaml"
    path.write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    return path


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def snapshot(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def edit(path, row, column, change):
    """Row 1 is the first under the header."""
    table = rows(path)
    place = table[0].index(column)
    table[row][place] = str(change(table[row][place]))
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(table)


def untimed(summary):
    return summary.drop(columns=["seconds", "certifying_seconds"])
