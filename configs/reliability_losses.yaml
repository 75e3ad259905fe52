# Run it with: marketsim sweep reliability_losses.yaml
#
# Case IV (figure 5) of Zeinalzadeh, Ghavidel and Gupta. The paper gives no r2, and ours is 0.
name: reliability_losses
description: How do losses on the line from the thermal units raise the price?
system:
  units:  # the paper's Table I
    - {name: g1, capacity: 0.05, cost: 20}
    - {name: g2, capacity: 0.1, cost: 30}
    - {name: g3, capacity: 0.12, cost: 40}
    - {name: g4, capacity: 0.15, cost: 50}
    - {name: g5, capacity: 0.18, cost: 60}
    - {name: g6, capacity: 0.25, cost: 70}
    - {name: wind, capacity: 4}  # so large that only zero truncates its distribution
  loads:
    - {name: city, demand: 0.7}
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
