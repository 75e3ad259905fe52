# Run it with: marketsim sweep policies.yaml
#
# The grid of the `harbour` example. differences.csv sets each policy against the market as it is.
name: policies
description: Which policy best repairs the shortfall when risk cannot be traded, and who pays?
system: {lines: coast/lines.csv, units: coast/units.csv, loads: coast/loads.csv}
uncertainty:
  count: 100
  replications: 9
  sampling: latin_hypercube
  correlation: 0.7
  distributions:
    moor_wind: {kind: beta, mean: 190, std: 90}
    cape_wind: {kind: beta, mean: 150, std: 70}
    harbour_wind: {kind: beta, mean: 110, std: 60}
market: {voll: 3000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.2}
designs: [raeq]
sweep:
  variants:
    payment: {policy.precommitment_payment: 5}
    mandated_hedge: {policy.mandated_hedges: [{kind: forward, bus: city, share: 50%}]}
    carbon_price: {policy.carbon_price: 30}
    stronger_corridor: {policy.line_upgrades: {coastal: 100}}
