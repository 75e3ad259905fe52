# Run it with: marketsim sweep sceq_wind.yaml
#
# The market of the `sceq` example, from certain wind (0) to wind that is uniform from 0 to 150 MW (1). In Dahlin and
# Jain's terms, precommitment is D − ŷ and forward_price is P1. Both are continuous in ε up to ε = 1 (their Lemma 7).
name: sceq_wind
description: How much more does a risk-averse operator schedule ahead as the wind grows less certain?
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
designs: [sceq]
sweep:
  policy.forecast_error_scale: {from: 0, to: 1, steps: 6}
  risk.agents.iso.cvar_weight: [0, 0.5, 1]
