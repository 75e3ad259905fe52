# Run it with: marketsim run equilibria.yaml
#
# The example of Gérard, Leclère and Philpott (Operations Research Letters 46, 2018), with its quantities times 1,000
# and its prices times 10. A producer fixes part of its output before demand is known, and makes the rest afterwards.
# raeq/equilibria.csv lists what the search found.
name: equilibria
description: Can one market have several risk-averse equilibria, and which of them are stable?
system:
  units:
    - {name: early, owner: producer, capacity: 10000, quadratic_cost: 0.0575, max_up: 0, max_down: 0}
    - {name: late, owner: producer, capacity: 10000}
    - {name: demand, owner: consumers, min_output: -10000, capacity: 0}
uncertainty:
  scenarios:
    - {late.quadratic_cost: 0.005, demand.cost: 40, demand.quadratic_cost: 0.01}
    - {late.quadratic_cost: 0.0175, demand.cost: 96, demand.quadratic_cost: 0.05}
market: {price_floor: 0}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.5}
designs:
  - {design: raeq, starts: 20}
  - risk_trading
