# Run it with: marketsim run investment.yaml
#
# An invented island that builds its whole system. A year is made of windy, grey, sunny and a few cold days, in
# periods of four hours. Each scenario is a year with its own demand, gas price and wind. Each technology has one owner.
# Look at the risk premia: wind and solar earn what gas happens to cost, and the peaker lives on a few scarce years.
name: investment
description: When investors cannot hedge, what gets built, and how much do a forward and a call repair?
system:
  units: island/units.csv
  storage: island/storage.csv
  profiles: island/profiles.csv
  loads: [{name: demand}]
time: {periods: island/periods.csv}
uncertainty:
  count: 40
  replications: 4
  sampling: latin_hypercube
  distributions:
    demand: {kind: normal, std: 5%, autocorrelation: 1}
    gas.cost: {kind: uniform, low: 25, high: 85, autocorrelation: 1}
    wind.availability: {kind: beta, std: 8%, autocorrelation: 1}
market: {voll: 5000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.25}
designs:
  - stochastic
  - raeq
  - design: contracts
    contracts:
      - {name: baseload, kind: forward, limit: 2000}
      - {name: cap, kind: call, strike: 300, limit: 2000}
  - risk_trading
