# What does risk aversion cost a congested, windy grid, and how much does trading risk repair?
#   marketsim run harbour.yaml
#
# An invented coast. Wind and cheap, slow plant lie in the north, and the demand lies south of a tight corridor.
#
#   moor ---- mill ====== junction ---- city
#     \        |             |           |
#      `---- cape ======= harbour ------'          ====== the corridor
name: harbour
seed: 0
system:
  lines:
    - {name: moor_mill, from: moor, to: mill, reactance: 0.10, limit: 400}
    - {name: moor_cape, from: moor, to: cape, reactance: 0.15, limit: 300}
    - {name: mill_cape, from: mill, to: cape, reactance: 0.12, limit: 300}
    - {name: inland, from: mill, to: junction, reactance: 0.20, limit: 380}
    - {name: coastal, from: cape, to: harbour, reactance: 0.22, limit: 340}
    - {name: junction_harbour, from: junction, to: harbour, reactance: 0.08, limit: 300}
    - {name: junction_city, from: junction, to: city, reactance: 0.08, limit: 500}
    - {name: harbour_city, from: harbour, to: city, reactance: 0.06, limit: 500}
  units:
    # Slow plant is cheap to run as planned, and dear to move once the wind is known.
    - {name: mill_coal, bus: mill, owner: millbrook, type: coal, capacity: 350, cost: 24, up_cost: 45, down_cost: 12, emission_rate: 0.90}
    - {name: junction_gas, bus: junction, owner: millbrook, type: gas, capacity: 220, cost: 42, up_cost: 35, down_cost: 10, emission_rate: 0.38}
    - {name: harbour_gas, bus: harbour, owner: quayside, type: gas, capacity: 300, cost: 38, up_cost: 35, down_cost: 10, emission_rate: 0.37}
    - {name: harbour_peaker, bus: harbour, owner: quayside, type: peaker, capacity: 150, cost: 110, emission_rate: 0.60}
    - {name: city_biomass, bus: city, owner: municipal, type: biomass, capacity: 120, cost: 46, up_cost: 40, down_cost: 8}
    - {name: city_diesel, bus: city, owner: municipal, type: peaker, capacity: 120, cost: 190, emission_rate: 0.75}
    - {name: moor_wind, bus: moor, owner: highland, type: wind, capacity: 400}
    - {name: cape_wind, bus: cape, owner: highland, type: wind, capacity: 300}
    - {name: harbour_wind, bus: harbour, owner: quayside, type: wind, capacity: 250}
  loads:
    - {name: mill_town, bus: mill, demand: 100}
    - {name: docks, bus: harbour, demand: 380}
    - {name: city_homes, bus: city, demand: 620}
uncertainty:
  count: 300
  sampling: latin_hypercube
  correlation: 0.7
  distributions:
    moor_wind: {kind: beta, mean: 190, std: 90}
    cape_wind: {kind: beta, mean: 150, std: 70}
    harbour_wind: {kind: beta, mean: 110, std: 60}
market: {voll: 3000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.2}
designs: [perfect_foresight, two_settlement, stochastic, raeq_newsvendor, raeq, risk_trading]
