"""Pyomo formulations that read like the papers. Tests hold the fast methods against them."""
