# Run it with: marketsim simulate learning.yaml --days 2000
#
# Net demand is uniform between 50 and 150 MW. A MW too few costs 23 to make up and a MW too many costs 9, so a planner
# precommits the 23/32 quantile: 121.9 MW. Firms that give half their weight to their worst 50% of days precommit two
# thirds of that quantile: 97.9 MW. The firms start far below both, and learn the same whichever design is announced.
name: learning
description: Do firms that learn from prices alone reach the risk-averse equilibrium, and what does it cost on unplanned days?
system:
  units:
    - {name: east, capacity: 90, cost: 25, up_cost: 23, down_cost: 9}
    - {name: west, capacity: 90, cost: 25, up_cost: 23, down_cost: 9}
    - {name: wind, capacity: 100}
  loads:
    - {name: city, demand: 150}
uncertainty:
  count: 200
  sampling: latin_hypercube
  distributions:
    wind: {kind: uniform, low: 0, high: 100}
market: {voll: 1000}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.5}
designs: [stochastic, raeq]
simulation:
  behaviours:
    east: {behaviour: learner, start: 20}
    west: {behaviour: learner, start: 20}
