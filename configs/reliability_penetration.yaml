# Run it with: marketsim sweep reliability_penetration.yaml
#
# Case III (figure 4) of Zeinalzadeh, Ghavidel and Gupta, on the market of the `reliability` example.
# The paper gives no resistances for it, and ours are 0.
# `truncated_normal` draws again below zero, and `normal` sets such draws to zero. Only then does the price rise again.
name: reliability_penetration
description: What happens to the price when renewable output and its uncertainty grow together?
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
  uncertainty.distributions.wind.kind: [truncated_normal, normal]
  together:
    uncertainty.distributions.wind.mean: [0.05, 0.15, 0.25, 0.3, 0.45, 0.5, 0.65, 0.75, 0.8, 0.9]
    uncertainty.distributions.wind.std: [0.06, 0.1, 0.12, 0.15, 0.32, 0.2, 0.3, 0.4, 0.45, 0.5]
