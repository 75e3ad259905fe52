# Run it with: marketsim sweep price_cap.yaml
#
# The grid of the `harbour` example. Turning its plant up costs 69 to 86 $/MWh in all, and its peakers cost 110 and 190.
# A lower cap sheds load in their place, and takes away the high prices that reward precommitment.
name: price_cap
description: What does a price cap do to precommitment and lost load, with and without contracts?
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
designs:
  - {design: raeq, label: no_contracts}
  - design: contracts
    contracts:
      - {name: forward, kind: forward, bus: city, limit: 1000}
sweep:
  market.price_cap: [50, 60, 70, 80, 100, 150, 200]
