# Run it with: marketsim sweep reliability_spread.yaml
#
# Case II (figure 3) of Zeinalzadeh, Ghavidel and Gupta, on the market of the `reliability` example.
# The paper gives no resistances for it, and ours are 0.
name: reliability_spread
description: Does less certain renewable output raise the price?
system: {units: papers/reliability_units.csv, loads: [{name: city, demand: 0.7}]}
uncertainty:
  count: 20000
  sampling: latin_hypercube
  distributions:
    city: {kind: truncated_normal, mean: 0.7, std: 0.1}
    wind: {kind: truncated_normal, mean: 0.5, std: 0.1}
designs:
  - {design: reliability_pricing, tail: 0.1}
sweep:
  uncertainty.distributions.wind.std: [0.01, 0.04, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.45, 0.5]
