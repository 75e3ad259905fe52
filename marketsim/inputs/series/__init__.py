"""Time series. A table's stamps become instants, its rows become intervals, and those are averaged over each hour."""
