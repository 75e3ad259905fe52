"""marketsim."""
