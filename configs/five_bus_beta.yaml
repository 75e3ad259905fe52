# Run it with: marketsim sweep five_bus_beta.yaml
#
# Figures 1(c) and 1(e) of Ndrio, Madavan and Bose, on the market of the `five_bus` example, with γ = 0.6.
# β is 1 − line_tail. The nominal cost is the objective, and risk_lmp/policy_settlement.csv has the reserve prices ν.
name: five_bus_beta
description: What does a stricter view of line limits cost, and what does it do to reserve prices?
system: {matpower: "pglib:case5_pjm__api", units: papers/five_bus_wind.csv}
uncertainty:
  count: 1000
  correlation: 0.6
  distributions:
    wind*: {kind: beta, mean: 40%, std: 60%}  # of capacity, and of the mean
designs:
  - {design: risk_lmp, unit_tail: 0.4}
sweep:
  designs.risk_lmp.line_tail: [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1]
