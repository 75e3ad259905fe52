# Run it with: marketsim sweep battery.yaml
#
# The grid of the `harbour` example over a day of four periods, with a battery of six hours in the city. Each size has
# its own benchmark, which has that battery too. The battery knows each day's wind in advance, so it does its best.
# Look at how much of the shortfall it leaves, and at the excess that risk trading puts in its place.
name: battery
description: Does a battery repair the precommitment shortfall as well as risk trading does?
system:
  lines: coast/lines.csv
  units: coast/units.csv
  loads: coast/loads.csv
  storage:
    - {name: battery, bus: city, capacity: 0, duration: 6, charge_efficiency: 0.93, discharge_efficiency: 0.93}
  profiles:
    - {city_homes: 400}
    - {city_homes: 500}
    - {city_homes: 560}
    - {city_homes: 480}
time: {hours: 6}
uncertainty:
  count: 80
  replications: 4
  sampling: latin_hypercube
  correlation: 0.7
  autocorrelation: 0.95
  distributions:
    moor_wind: {kind: beta, mean: 190, std: 90}
    cape_wind: {kind: beta, mean: 150, std: 70}
    harbour_wind: {kind: beta, mean: 110, std: 60}
market: {voll: 3000, price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.2}
designs: [raeq, risk_trading]
sweep:
  system.storage.battery.capacity: [0, 200, 400]
assumptions:
  - The battery is given, and what it costs to build is left out.
