"""The reference: Pyomo formulations that read like the papers."""
