# Run it with: marketsim sweep capacity_market.yaml
#
# The island of the `investment` example, with prices capped at a fifth of the value of lost load. Both auctions buy the
# same MW. Under a reliability option, sellers pay back whatever the price exceeds the strike by, which hedges both sides.
name: capacity_market
description: A price cap leaves money missing. Does a capacity market or a reliability option repair more?
system:
  units: island/units.csv
  storage: island/storage.csv
  profiles: island/profiles.csv
  loads: [{name: demand}]
time: {periods: island/periods.csv}
uncertainty:
  count: 30
  replications: 4
  sampling: latin_hypercube
  distributions:
    demand: {kind: normal, std: 5%, autocorrelation: 1}
    gas.cost: {kind: uniform, low: 25, high: 85, autocorrelation: 1}
    wind.availability: {kind: beta, std: 8%, autocorrelation: 1}
market: {voll: 5000, price_cap: 1000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.25}
designs: [raeq]
sweep:
  variants:
    capacity_market: {policy.auctions: [{kind: capacity, target: 1000}]}
    reliability_options: {policy.auctions: [{kind: call, strike: 100, target: 1000}]}
