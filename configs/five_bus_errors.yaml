# Run it with: marketsim sweep five_bus_errors.yaml
#
# Figure 1(d) of Ndrio, Madavan and Bose, on the market of the `five_bus` example, with β = γ = 0.6.
# The paper's η is forecast_error_scale. `dispatch` gives the ordinary LMPs.
name: five_bus_errors
description: Do risk-LMPs become ordinary LMPs as forecast errors vanish?
system: {matpower: "pglib:case5_pjm__api", units: papers/five_bus_wind.csv}
uncertainty:
  count: 1000
  correlation: 0.6
  distributions:
    wind*: {kind: beta, mean: 40%, std: 60%}  # of capacity, and of the mean
designs:
  - dispatch
  - {design: risk_lmp, line_tail: 0.4, unit_tail: 0.4}
sweep:
  policy.forecast_error_scale: {from: 0, to: 1, steps: 11}
