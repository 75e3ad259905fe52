# Run it with: marketsim simulate strategic.yaml --days 2000
#
# Both firms offer the down_cost at which a neutral ISO picks the quantile that they would pick themselves. The
# simulation plays the same days again with each firm truthful in turn, then with both, and reports the gains.
name: strategic
description: Does it pay a generator to overstate its cost of deviating downward, so that the ISO precommits it less?
system:
  units:
    - {name: east, capacity: 90, cost: 40, up_cost: 23, down_cost: 9}
    - {name: west, capacity: 90, cost: 40, up_cost: 23, down_cost: 9}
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
designs: [stochastic]
simulation:
  behaviours: strategic
