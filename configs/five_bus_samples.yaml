# Run it with: marketsim sweep five_bus_samples.yaml
#
# Figure 1(b) of Ndrio, Madavan and Bose, on the market of the `five_bus` example, with β = γ = 0.9.
# Each replication draws its own samples. risk_lmp/prices.csv has every bus's price in each.
name: five_bus_samples
description: How many samples do risk-LMPs need before they settle?
system: {matpower: "pglib:case5_pjm__api", units: papers/five_bus_wind.csv}
uncertainty:
  count: 1000
  correlation: 0.6
  distributions:
    wind*: {kind: beta, mean: 40%, std: 60%}  # of capacity, and of the mean
designs:
  - {design: risk_lmp, line_tail: 0.1, unit_tail: 0.1, holdout: 0}
sweep:
  uncertainty.count: [10, 30, 100, 300, 1000]
  replications: 10
