# Run it with: marketsim run duopoly.yaml
#
# Two firms and a wind farm, small enough to check by hand.
# Net demand is 55, 65, ... 145 MW, each as likely. A MW too few costs 23 to make up and a MW too many costs 9, so the
# planner precommits the 23/32 quantile: 125 MW. A firm that gives half its weight to its worst 50% of outcomes acts
# as if that ratio were two thirds as large (Cory-Wright and Zakeri, Proposition 9), which gives 95 MW.
name: duopoly
description: Why do risk-averse generators precommit too little?
system:
  units:
    - {name: east, capacity: 90, cost: 25, up_cost: 23, down_cost: 9}
    - {name: west, capacity: 90, cost: 25, up_cost: 23, down_cost: 9}
    - {name: wind, capacity: 100}
  loads:
    - {name: city, demand: 150}
uncertainty:
  scenarios: [{wind: 5}, {wind: 15}, {wind: 25}, {wind: 35}, {wind: 45}, {wind: 55}, {wind: 65}, {wind: 75}, {wind: 85}, {wind: 95}]
market: {voll: 1000}
risk:
  default: {cvar_weight: 0.5, tail_probability: 0.5}
designs: [perfect_foresight, two_settlement, stochastic, raeq_newsvendor, raeq, risk_trading]
