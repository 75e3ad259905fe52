# Run it with: marketsim run sceq.yaml
#
# The setting of Dahlin and Jain, with invented figures. The first-stage price P1 is in sceq/forward_prices.csv, and the
# second-stage prices P2 are in sceq/prices.csv.
# Each firm has a primary plant, fixed before the wind is known, and a dearer ancillary plant that follows it.
name: sceq
description: Which prices make risk-neutral firms follow a risk-averse operator's plan?
system: {units: papers/sceq_units.csv, loads: [{name: city, demand: 250}]}
uncertainty:
  count: 200
  sampling: latin_hypercube
  distributions:
    wind: {kind: uniform, low: 0, high: 150}
market: {voll: 1000, price_floor: 0}
risk:
  agents:
    iso: {cvar_weight: 0.5, tail_probability: 0.1}  # the paper's ε, and 1 − α
designs: [stochastic, sceq]
