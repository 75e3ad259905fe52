"""Small random markets, solved by listing every schedule. Nothing here shares code with the product."""

from itertools import groupby, product

import highspy
import numpy as np

VOLL = 300
PERIODS = 4


def random_study(seed, scenarios=2):
    rng = np.random.default_rng(seed)

    def unit(name):
        least = float(rng.integers(0, 30))
        row = {"name": name, "committable": True, "capacity": 60.0, "min_output": least}
        row |= {"cost": float(rng.uniform(10, 50)), "fixed_cost": float(rng.uniform(0, 400))}
        row |= {"start_cost": float(rng.uniform(0, 600)), "initial_hours": float(rng.choice([-9, -1, 1, 9]))}
        row |= {"min_up": float(rng.integers(0, 4)), "min_down": float(rng.integers(0, 4))}
        options = {
            "ramp_up": float(rng.uniform(5, 30)),
            "ramp_down": float(rng.uniform(5, 30)),
            "start_limit": least + float(rng.uniform(0, 25)),
            "stop_limit": least + float(rng.uniform(0, 25)),
            "cost_steps": [[40, 15]],
            "up_cost": 12.0,
        }
        row |= {key: value for key, value in options.items() if rng.random() < 0.4}
        if row["initial_hours"] > 0 and rng.random() < 0.5:
            row["initial_output"] = float(rng.uniform(least, 60))
        return row

    blocks = "aaaa" if rng.random() < 0.7 else "aabb"
    periods = [
        {"period": f"t{t}", "hours": float(rng.choice([1, 1, 2])), "weight": 1 + 2 * (block == "b"), "block": block}
        for t, block in enumerate(blocks)
    ]
    demand = rng.uniform(20, 130, PERIODS) + rng.uniform(-15, 15, (scenarios, PERIODS))
    rows = [{"scenario": f"s{s}", "period": f"t{t}", "load": float(mw)} for (s, t), mw in np.ndenumerate(demand)]
    units = [unit("a"), unit("b"), {"name": "quick", "capacity": 30.0, "cost": 80.0}]
    return {
        "system": {"units": units, "loads": [{"name": "load"}]},
        "time": {"periods": periods},
        "uncertainty": {"scenarios": rows},
        "market": {"voll": VOLL},
        "solver": {"mip_gap": 0},
    }


def _blocks(periods):
    return [list(places) for _, places in groupby(range(len(periods)), lambda t: periods[t]["block"])]


def _is_allowed(unit, periods, on):
    for block in _blocks(periods):
        states = [(unit["initial_hours"] > 0, abs(unit["initial_hours"]))]
        states += [(bool(on[t]), periods[t]["hours"]) for t in block]
        runs = [(state, sum(hours for _, hours in run)) for state, run in groupby(states, lambda pair: pair[0])]
        if any(hours < unit["min_up" if state else "min_down"] for state, hours in runs[:-1]):
            return False
    return True


def _add_schedule(highs, unit, periods, scenarios, on, share):
    """The outputs and the expected cost of a `share` of the unit that follows this schedule."""
    output = [[highs.addVariable() for _ in periods] for _ in range(scenarios)]
    least = unit["min_output"]
    cost = 0.0 * share
    for block in _blocks(periods):
        for t in block:
            hours, weight = periods[t]["hours"], periods[t]["weight"]
            was_on = unit["initial_hours"] > 0 if t == block[0] else on[t - 1]
            up, down = (unit.get(ramp, 1e3) * hours for ramp in ("ramp_up", "ramp_down"))
            cost += weight * (hours * unit["fixed_cost"] + unit["start_cost"] * (not was_on)) * on[t] * share
            precommitment = highs.addVariable()
            for row in output:
                before = row[t - 1] if t > block[0] else unit.get("initial_output", 0.0) * share
                known = t > block[0] or "initial_output" in unit
                highs.addConstrs(row[t] >= least * on[t] * share, row[t] <= unit["capacity"] * on[t] * share)
                if on[t] and not was_on:
                    highs.addConstr(row[t] <= unit.get("start_limit", max(least, up)) * share)
                elif was_on and not on[t]:
                    highs.addConstr(before <= unit.get("stop_limit", max(least, down)) * share)
                elif known:
                    highs.addConstrs(row[t] - before <= up * share, before - row[t] <= down * share)
                above, rise = highs.addVariable(), highs.addVariable()
                highs.addConstrs(above >= row[t] - 40 * share, rise >= row[t] - precommitment)
                rate = unit["cost"] * row[t] + 15 * ("cost_steps" in unit) * above + unit.get("up_cost", 0) * rise
                cost += weight * hours / scenarios * rate
    return output, cost


def least_cost(study, mixed):
    """Over whole schedules, or over mixtures of them, which is the greatest value of the Lagrangian dual."""
    periods = study["time"]["periods"]
    demand = np.reshape([row["load"] for row in study["uncertainty"]["scenarios"]], (-1, PERIODS))
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    outputs, costs = [], []
    for unit in study["system"]["units"][:2]:
        schedules = [on for on in product((0, 1), repeat=PERIODS) if _is_allowed(unit, periods, on)]
        shares = [highs.addVariable() if mixed else highs.addBinary() for _ in schedules]
        highs.addConstr(sum(shares) == 1)
        for on, share in zip(schedules, shares, strict=True):
            output, cost = _add_schedule(highs, unit, periods, len(demand), on, share)
            outputs.append(output)
            costs.append(cost)
    for (s, t), mw in np.ndenumerate(demand):
        quick, shed, dumped = highs.addVariable(ub=30), highs.addVariable(), highs.addVariable()
        highs.addConstr(sum(output[s][t] for output in outputs) + quick + shed - dumped == mw)
        costs.append(periods[t]["hours"] * periods[t]["weight"] / len(demand) * (80 * quick + VOLL * (shed + dumped)))
    highs.minimize(sum(costs))
    return highs.getObjectiveValue()
