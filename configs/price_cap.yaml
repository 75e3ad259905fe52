# What does a price cap do to precommitment and lost load, with and without contracts?
#   marketsim sweep price_cap.yaml
#
# The grid of the `harbour` example on a day of high demand. Its peakers cost 110 and 190 $/MWh, and a lower cap sheds
# load in their place.
name: price_cap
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
policy: {demand_scale: 1.15}
designs:
  - {design: raeq, label: no_contracts}
  - design: contracts
    contracts:
      - {name: forward, kind: forward, bus: city, limit: 1000}
      - {name: call, kind: call, bus: city, strike: 60, limit: 1000}
sweep:
  market.price_cap: [80, 100, 150, 200, 500, 1000]
