# Run it with: marketsim run commitment.yaml
#
# Units are committed before the wind is known, for a day of twelve two-hour periods. Compare each design's
# commitment.csv and uplift.csv. The figures are invented.
name: commitment
description: How does a risk-averse operator's commitment change prices and uplift?

system:
  units:
    - {name: coal, owner: steam, committable: true, capacity: 300, min_output: 120, cost: 22, fixed_cost: 1500,
       start_cost: 20000, min_up: 8, min_down: 8, initial_hours: 24, ramp_up: 40, ramp_down: 40}
    - {name: ccgt_1, owner: gas, committable: true, capacity: 200, min_output: 80, cost: 34, fixed_cost: 1200,
       start_cost: 6000, min_up: 4, min_down: 4}
    - {name: ccgt_2, owner: gas, committable: true, capacity: 150, min_output: 60, cost: 38, fixed_cost: 1100,
       start_cost: 5000, min_up: 4, min_down: 4}
    - {name: turbine_1, owner: peakers, committable: true, capacity: 60, min_output: 25, cost: 70, fixed_cost: 500,
       start_cost: 1200}
    - {name: turbine_2, owner: peakers, committable: true, capacity: 60, min_output: 25, cost: 78, fixed_cost: 500,
       start_cost: 1200}
    - {name: imports, capacity: 150, cost: 180}
    - {name: wind, capacity: 350}
  loads:
    - {name: city}
  profiles:
    - {period: "00", city: 400}
    - {period: "02", city: 370}
    - {period: "04", city: 380}
    - {period: "06", city: 500}
    - {period: "08", city: 610}
    - {period: "10", city: 630}
    - {period: "12", city: 620}
    - {period: "14", city: 610}
    - {period: "16", city: 700}
    - {period: "18", city: 780}
    - {period: "20", city: 660}
    - {period: "22", city: 490}

time: {hours: 2}

uncertainty:
  count: 10
  sampling: latin_hypercube
  autocorrelation: 0.95
  distributions:
    wind: {kind: normal, mean: 170, std: 70}

market: {voll: 3000, price_floor: 0}

risk:
  agents:
    iso: {cvar_weight: 0.8, tail_probability: 0.1}

designs:
  - stochastic
  - {design: stochastic, label: stochastic_hull, pricing: convex_hull}
  - sceq
  - {design: sceq, label: sceq_hull, pricing: convex_hull}
