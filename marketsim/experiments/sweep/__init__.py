"""A sweep: a run at each point of a grid, on local processes or a cluster."""
