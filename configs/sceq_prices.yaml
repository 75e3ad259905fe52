# Run it with: marketsim sweep sceq_prices.yaml
#
# The market of the `sceq` example. In summary.csv, forward_price is P1 and mean_price is the mean of P2.
name: sceq_prices
description: How do the sequential equilibrium's prices move with the operator's ε and α?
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
  risk.agents.iso.cvar_weight: {from: 0, to: 1, steps: 6}
  risk.agents.iso.tail_probability: [0.05, 0.1, 0.25, 0.5]
