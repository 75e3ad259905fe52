# Run it with: marketsim run reliability.yaml
#
# A day in the market of Zeinalzadeh, Ghavidel and Gupta, with their α = 0.9 as tail = 0.1.
# The thermal units are the paper's Table I, and the wind farm is so large that only zero truncates its distribution.
# The shape of the day and the resistances are ours.
name: reliability
description: What is the price of energy in each hour, if thermal units must cover the tail of net load?
system: {units: papers/reliability_units.csv, loads: [{name: city, demand: 0.7}]}
uncertainty:
  count: 2000
  sampling: latin_hypercube
  distributions:
    city:
      kind: truncated_normal
      std: 0.1
      mean: [0.56, 0.53, 0.51, 0.5, 0.51, 0.55, 0.63, 0.71, 0.76, 0.78, 0.78, 0.77,
             0.76, 0.75, 0.75, 0.77, 0.82, 0.88, 0.9, 0.86, 0.8, 0.73, 0.66, 0.6]
    wind:
      kind: truncated_normal
      std: 20%
      mean: [0.6, 0.62, 0.63, 0.63, 0.61, 0.58, 0.54, 0.5, 0.46, 0.43, 0.41, 0.4,
             0.4, 0.41, 0.42, 0.43, 0.44, 0.45, 0.47, 0.5, 0.53, 0.55, 0.57, 0.59]
designs:
  - {design: reliability_pricing, tail: 0.1, thermal_resistance: 0.04, renewable_resistance: 0.04}
