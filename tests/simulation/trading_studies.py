"""Small markets whose equilibria are known, and ways to simulate them."""

import yaml
from typer.testing import CliRunner

import marketsim
from marketsim.cli import app

NO_COMPARISONS = {"redraws": 0, "information_values": False}
AVERSE = {"cvar_weight": 0.5, "tail_probability": 0.5}
THIN_TAIL = {"cvar_weight": 0.5, "tail_probability": 0.1}
UNIFORM_WIND = {"count": 20, "distributions": {"wind": {"kind": "uniform", "low": 0, "high": 100}}}


def duopoly(attitude=AVERSE, **sections):
    """Net demand is 20, 21, ... 120 MW. Real time costs 50 above the total precommitment and 6 below it."""
    firm = {"capacity": 100, "cost": 20, "up_cost": 30, "down_cost": 14}
    return {
        "name": "duopoly",
        "system": {
            "units": [{"name": "east", **firm}, {"name": "west", **firm}, {"name": "wind", "capacity": 100}],
            "loads": [{"name": "city", "demand": 120}],
        },
        "uncertainty": {"scenarios": [{"wind": mw} for mw in range(101)]},
        "market": {"voll": 1000},
        "risk": {"default": attitude},
        "designs": ["stochastic"],
    } | sections


def three_equilibria(**sections):
    """Gérard, Leclère and Philpott, "On risk averse competitive equilibrium", section 4."""
    early = {"name": "early", "owner": "producer", "capacity": 10, "quadratic_cost": 5.75, "max_up": 0, "max_down": 0}
    late = {"name": "late", "owner": "producer", "capacity": 10}
    demand = {"name": "demand", "owner": "consumers", "min_output": -10, "capacity": 0}
    scenarios = [
        {"late.quadratic_cost": 0.5, "demand.cost": 4, "demand.quadratic_cost": 1},
        {"late.quadratic_cost": 1.75, "demand.cost": 9.6, "demand.quadratic_cost": 5},
    ]
    return {
        "system": {"units": [early, late, demand]},
        "uncertainty": {"scenarios": scenarios},
        "market": {"voll": 1000, "price_floor": 0},
        "risk": {"default": AVERSE},
        "designs": ["raeq"],
    } | sections


def triangle(**sections):
    """Three buses with a tight line, and every lever that moves money. The driest scenario sheds load."""
    lines = [("ab", "a", "b", 200), ("bc", "b", "c", 200), ("ac", "a", "c", 70)]
    slow = {"up_cost": 25, "down_cost": 10}
    outcomes = [(20, 150), (45, 130), (70, 160), (95, 125), (110, 140), (5, 255)]
    return {
        "name": "triangle",
        "system": {
            "lines": [{"name": n, "from": a, "to": b, "reactance": 0.1, "limit": mw} for n, a, b, mw in lines],
            "units": [
                {"name": "coal", "bus": "a", "capacity": 120, "cost": 20, "emission_rate": 1, **slow},
                {"name": "nuclear", "bus": "b", "capacity": 20, "cost": 31, "max_up": 0, "max_down": 0},
                {"name": "gas", "bus": "c", "capacity": 130, "cost": 45, "up_cost": 12, "down_cost": 4},
                {"name": "wind", "bus": "a", "capacity": 120},
            ],
            "loads": [{"name": "city", "bus": "c", "demand": 150}],
        },
        "uncertainty": {"scenarios": [{"wind": wind, "city": city} for wind, city in outcomes]},
        "market": {"voll": 900, "price_cap": 300, "price_floor": 0},
        "risk": {"default": AVERSE},
        "policy": {
            "carbon_price": 7,
            "renewable_subsidy": 2,
            "precommitment_payment": 1,
            "mandated_hedges": [
                {"kind": "call", "bus": "c", "strike": 50, "mw": 20},
                {"kind": "ppa", "unit": "wind", "strike": 25, "share": 0.3},
            ],
        },
    } | sections


def simulate(study, days, behaviours="equilibrium", out=None, **section):
    """With no comparisons that the test does not ask for."""
    section = NO_COMPARISONS | {"behaviours": behaviours} | section
    return marketsim.simulate(study | {"simulation": section}, days, out, report=False)


def by_agent(simulation, design, column="payoff"):
    ledger = simulation.ledger.query("design == @design")
    return ledger.pivot_table(index="day", columns="agent", values=column, aggfunc="sum", sort=False)


def written(study, folder):
    (path := folder / "input.yaml").write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    return path


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
