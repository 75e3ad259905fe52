"""What a market is: network, units, scenarios, risk measures and outcomes. Frozen data, no I/O."""
