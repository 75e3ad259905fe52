# Run it with: marketsim run security.yaml
#
# The grid of the `harbour` example, an hour ahead, when the wind is better known. The three designs of Bose's slides
# plan for outages at the forecast, risk_lmp plans for forecast errors alone, and risk_lmp_sced plans for both.
name: security
description: What does it cost to survive the loss of any line, with and without forecast errors?
system:
  lines: coast/lines.csv
  units: coast/units.csv
  loads: coast/loads.csv
  unit_defaults:
    # Reserve costs are shares of a unit's energy cost, and reserve_limit is a share of its capacity.
    - {reserve_up_cost: 15%, reserve_down_cost: 7.5%, reserve_limit: 30%}
uncertainty:
  count: 200
  sampling: latin_hypercube
  correlation: 0.7
  distributions:
    moor_wind: {kind: beta, mean: 190, std: 30}
    cape_wind: {kind: beta, mean: 150, std: 25}
    harbour_wind: {kind: beta, mean: 110, std: 20}
market: {voll: 3000}
designs: [dispatch, preventive_sced, corrective_sced, risk_sced, risk_lmp, risk_lmp_sced]
