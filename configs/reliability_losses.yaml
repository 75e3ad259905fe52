# Run it with: marketsim sweep reliability_losses.yaml
#
# Case IV (figure 5) of Zeinalzadeh, Ghavidel and Gupta, on the market of the `reliability` example.
# The paper gives no r2, and ours is 0.
name: reliability_losses
description: How do losses on the line from the thermal units raise the price?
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
  designs.reliability_pricing.thermal_resistance: {from: 0.04, to: 0.22, steps: 10}
