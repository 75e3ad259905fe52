# Run it with: marketsim sweep lost_load.yaml
#
# The trade-off of Bose's risk-sensitive SCED, on the heavily loaded 24-bus IEEE reliability test system. It needs the
# pglib extra. The slides' α is 1 − shed_tail. The reserve offers, the value of lost load and the outage probabilities
# are ours. risk_sced/security_costs.csv has the costs and the load shed.
name: lost_load
description: How much more does the operator pay for energy and reserves in order to shed less load?
system:
  matpower: pglib:case24_ieee_rts__api
  unit_defaults:
    # Reserve costs are shares of a unit's energy cost, and reserve_limit is a share of its capacity.
    - {reserve_up_cost: 15%, reserve_down_cost: 7.5%, reserve_limit: 30%}
market: {voll: 1000}
designs:
  - {design: risk_sced, outage_probability: 0.001}
sweep:
  designs.risk_sced.shed_tail: [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1]
