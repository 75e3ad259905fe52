# Run it with: marketsim run five_bus.yaml
#
# The heavily loaded five-bus PJM grid with three wind farms, after Ndrio, Madavan and Bose. It needs the pglib extra.
# The farms' buses and sizes are the paper's, and their distribution is ours. The paper's β is 1 − line_tail, and its γ
# is 1 − unit_tail.
name: five_bus
description: What do risk-LMPs and reserve prices pay, and how often are limits broken?
system: {matpower: "pglib:case5_pjm__api", units: papers/five_bus_wind.csv}
uncertainty:
  count: 1000
  correlation: 0.6
  distributions:
    wind*: {kind: beta, mean: 40%, std: 60%}  # of capacity, and of the mean
designs:
  - dispatch
  - {design: risk_lmp, label: loose, line_tail: 0.4, unit_tail: 0.4}
  - {design: risk_lmp, label: tight, line_tail: 0.1, unit_tail: 0.1}
  - {design: risk_lmp, label: cost_averse, line_tail: 0.1, unit_tail: 0.1, cost_tail: 0.2}
