"""The market day after day: plans, behaviours, real time and the ledger."""
