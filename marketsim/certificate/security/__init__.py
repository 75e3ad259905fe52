"""The KKT conditions of a security-constrained plan, from the fields of the problem and the plan alone."""
