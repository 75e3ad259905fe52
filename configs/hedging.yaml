# Run it with: marketsim run hedging.yaml
#
# The grid of the `harbour` example. welfare_gaps.csv has the share of the gap that each set of contracts closes.
name: hedging
description: How much of the gain from trading risk can a few simple contracts give?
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
designs:
  - raeq
  - design: contracts
    label: forward
    contracts:
      - &forward {name: forward, kind: forward, bus: city, limit: 1000}
  - design: contracts
    label: forward_and_ppa
    contracts:
      - *forward
      - {name: ppa, kind: ppa, unit: moor_wind, strike: 30, limit: 1000}
  - risk_trading
