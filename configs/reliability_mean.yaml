# Run it with: marketsim sweep reliability_mean.yaml
#
# Case I (figure 2) of Zeinalzadeh, Ghavidel and Gupta, on the market of the `reliability` example.
# The paper gives no resistances for it, and ours are 0.
name: reliability_mean
description: Does more renewable output lower the price, if it is no less certain?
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
  uncertainty.distributions.wind.mean: [0, 0.15, 0.25, 0.3, 0.45, 0.5, 0.65, 0.75, 0.8, 0.9]
