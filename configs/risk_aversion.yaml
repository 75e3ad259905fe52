# Run it with: marketsim sweep risk_aversion.yaml
#
# The grid of the `harbour` example. Every agent's weight on its worst 20% of outcomes goes from none to all.
name: risk_aversion
description: How does the precommitment shortfall grow with risk aversion?
system: {lines: coast/lines.csv, units: coast/units.csv, loads: coast/loads.csv}
uncertainty:
  count: 100
  replications: 4
  sampling: latin_hypercube
  correlation: 0.7
  distributions:
    moor_wind: {kind: beta, mean: 190, std: 90}
    cape_wind: {kind: beta, mean: 150, std: 70}
    harbour_wind: {kind: beta, mean: 110, std: 60}
market: {voll: 3000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.2}
designs: [stochastic, raeq_newsvendor, raeq, risk_trading]
sweep:
  risk.default.cvar_weight: {from: 0, to: 1, steps: 11}
