# Run it with: marketsim sweep renewables.yaml
#
# The grid of the `harbour` example, with its wind farms scaled. At 1, they can meet 41% of demand on average.
# Each scale meets the same three samples of wind.
name: renewables
description: As wind grows, what happens to cost, emissions and the shortfall?
system: {lines: coast/lines.csv, units: coast/units.csv, loads: coast/loads.csv}
uncertainty:
  count: 100
  sampling: latin_hypercube
  correlation: 0.7
  distributions:
    moor_wind: {kind: beta, mean: 190, std: 90}
    cape_wind: {kind: beta, mean: 150, std: 70}
    harbour_wind: {kind: beta, mean: 110, std: 60}
market: {voll: 3000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.2}
designs: [stochastic, raeq, risk_trading]
sweep:
  policy.renewable_scale: {from: 0.5, to: 2, steps: 7}
  replications: 3
