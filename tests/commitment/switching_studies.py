"""Markets with committable units that are small enough to solve by hand."""

import marketsim

RULES = ("restricted", "relaxed", "convex_hull")
BASE = {"name": "base", "capacity": 60, "cost": 20}
PEAKER = {"name": "peaker", "committable": True, "capacity": 50, "min_output": 30, "cost": 40, "start_cost": 500}


def study(demand=(70,), peaker=(), designs=("dispatch",), **sections):
    """At 70 MW the peaker runs at its minimum, and costs 40 + 500/50 = 50 per MWh at best."""
    profiles = [{"period": period, "load": mw} for period, mw in enumerate(demand, start=1)]
    system = {"units": [BASE, PEAKER | dict(peaker)], "loads": [{"name": "load"}], "profiles": profiles}
    return {"system": system, "designs": list(designs), "market": {"voll": 1000}, "solver": {"mip_gap": 0}} | sections


def uncertain(designs, **sections):
    """One day in twenty needs 10 MW of the peaker. Committing it costs 1,100 on the others, and saves 8,700 then."""
    scenarios = [
        {"scenario": "calm", "probability": 0.95, "load": 50},
        {"scenario": "peak", "probability": 0.05, "load": 70},
    ]
    given = study(designs=designs, uncertainty={"scenarios": scenarios}, **sections)
    del given["system"]["profiles"]
    return given | {"risk": {"default": {"cvar_weight": 0.5, "tail_probability": 0.05}}}


def under_each_rule(design):
    return [{"design": design, "label": rule, "pricing": rule} for rule in RULES]


def solved(source, **options):
    run = marketsim.run(source, report=False, **options)
    assert run.solved, run.summary["message"].tolist()
    return run
