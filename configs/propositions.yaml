# Run it with: marketsim sweep propositions.yaml
#
# Their symmetric duopoly, with invented figures. Net demand is uniform from 50 to 150 MW, so with α = 1/(1 − w + w/t)
# Proposition 9 (raeq_newsvendor) precommits 50 + 100·α·23/32 MW, and Proposition 14 (risk_trading) 150 − 100·α·9/32.
# The equilibrium (raeq) follows the first only while the tail t covers every scenario in which the firms turn down.
# Each design's propositions.csv also sets expected profit against the bounds of Propositions 12 and 16.
name: propositions
description: Where do the quantile rules of Cory-Wright and Zakeri give the equilibrium, and where do they miss it?
system:
  units:
    - {name: east, capacity: 90, cost: 25, up_cost: 23, down_cost: 9}
    - {name: west, capacity: 90, cost: 25, up_cost: 23, down_cost: 9}
    - {name: wind, capacity: 100}
  loads:
    - {name: city, demand: 150}
uncertainty:
  count: 100
  sampling: latin_hypercube
  distributions:
    wind: {kind: uniform, low: 0, high: 100}
market: {voll: 1000}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.5}
designs: [stochastic, raeq_newsvendor, raeq, risk_trading]
sweep:
  risk.default.cvar_weight: {from: 0, to: 1, steps: 11}
  risk.default.tail_probability: [0.1, 0.75]
