"""Small inputs that the tests of this folder share."""

import numpy as np
import pytest

from marketsim import StudyError, load_study

UNITS = [
    {"name": "coal", "capacity": 150, "cost": 20, "up_cost": 30, "down_cost": 14},
    {"name": "wind", "capacity": 80},
]
SYSTEM = {"units": UNITS, "loads": [{"name": "city", "demand": 120}]}
SYSTEM_YAML = """\
system:
  units:
    - {name: coal, capacity: 150, cost: 20, up_cost: 30, down_cost: 14}
    - {name: wind, capacity: 80}
  loads:
    - {name: city, demand: 120}
"""

# A triangle of equal lines. Line 1-3 carries two thirds of what bus 1 sends to bus 3, and a third of what bus 2 does,
# so its 80 MW hold the cheap unit to 90 MW: the cost is 10·90 + 30·60 + 5 and the prices are 10, 30 and 50.
CASE = """\
function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0   0 0 0 1 1 0 230 1 1.1 0.9;
    2 2 0   0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 150 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 0;
    2 0 0 0 0 1 100 1 200 0;
];
mpc.branch = [
    1 2 0 0.1 0 0  0 0 0 0 1 -360 360;
    2 3 0 0.1 0 0  0 0 0 0 1 -360 360;
    1 3 0 0.1 0 80 0 0 0 0 1 -360 360;
];
mpc.gencost = [
    2 0 0 2 10 5;
    2 0 0 2 30 0;
];
"""


def study(**sections):
    return load_study({"system": SYSTEM, **sections})


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(path)


def faults(source, **options):
    """All that is wrong with a study, as one text."""
    with pytest.raises(StudyError) as caught:
        load_study(source, **options)
    return "\n".join(caught.value.faults)


def figures(loaded):
    """All that a study's markets hold, in a form that can be compared."""
    return [
        {
            "period": market.period,
            "scenarios": market.scenarios,
            "network": (market.network.buses, market.network.lines, market.network.links),
            "units": market.fleet.units,
            "loads": (market.loads.names, market.loads.bus.tolist()),
            "values": np.column_stack(
                [market.probability, market.fleet.available, market.fleet.cost, market.loads.demand]
            ).tolist(),
            "attitudes": {agent: attitude.key for agent, attitude in market.attitudes.items()},
            "prices": (market.voll, market.price_cap, market.price_floor),
        }
        for market in loaded.markets
    ]


def row(run, table, label=None, position=0):
    """One scenario of a result table, by column."""
    frame = run.table(label or run.labels[0], table)
    return frame.drop(columns=["period", "scenario"]).iloc[position].to_dict()
