"""The engine: one primal-dual interior-point iteration on every agent's optimality conditions.

docs/engine.md derives it. Arrays here have scenarios last, so that each variable's scenarios are contiguous.
"""
