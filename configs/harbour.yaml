# Run it with: marketsim run harbour.yaml
#
# An invented coast. Wind and cheap, slow plant lie in the north, and the demand lies south of a tight corridor.
# Four firms own the plant. Coal, gas and biomass are cheap to run as planned, and dear to move once the wind is known.
#
#   moor ---- mill ====== junction ---- city
#     \        |             |           |
#      `---- cape ======= harbour ------'          ====== the corridor
name: harbour
description: What does risk aversion cost a congested, windy grid, and how much does trading risk repair?
seed: 0
system: {lines: coast/lines.csv, units: coast/units.csv, loads: coast/loads.csv}
uncertainty:
  count: 300
  sampling: latin_hypercube
  correlation: 0.7
  distributions:
    moor_wind: {kind: beta, mean: 190, std: 90}
    cape_wind: {kind: beta, mean: 150, std: 70}
    harbour_wind: {kind: beta, mean: 110, std: 60}
market: {voll: 3000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.2}
designs: [perfect_foresight, two_settlement, stochastic, raeq_newsvendor, raeq, risk_trading]
