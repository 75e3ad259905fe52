"""Fast methods for the operator's problem: cuts, Benders, critical regions and stochastic approximation."""
