# Run it with: marketsim sweep forward_contracts.yaml
#
# Three invented firms compete in quantities, against wind and a demand that responds to price. A firm that has sold
# forward gains less from a high price, so it withholds less. The sales are mandated and fairly priced: the firms do not
# choose them, as they do in Allaz and Vila's "Cournot competition, forward markets and efficiency" (1993).
name: forward_contracts
description: How much does forward contracting curb market power?
system:
  units:
    - {name: north, capacity: 400, cost: 25, quadratic_cost: 0.02, up_cost: 20, down_cost: 8}
    - {name: east, capacity: 400, cost: 28, quadratic_cost: 0.02, up_cost: 20, down_cost: 8}
    - {name: south, capacity: 400, cost: 31, quadratic_cost: 0.02, up_cost: 20, down_cost: 8}
    - {name: wind, capacity: 500}
  loads: [{name: city, demand: 1000, elasticity: 0.3, reference_price: 45}]
uncertainty:
  count: 50
  replications: 4
  sampling: latin_hypercube
  distributions:
    wind: {kind: beta, mean: 200, std: 110}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.2}
conduct:
  agents: {north: cournot, east: cournot, south: cournot}
policy:
  mandated_hedges: [{name: forward, kind: forward, mw: 0, sellers: [north, east, south]}]
designs: [raeq]
sweep:
  policy.mandated_hedges.forward.mw: [0, 200, 400, 600, 750]
