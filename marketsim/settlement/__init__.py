"""From an outcome and the transfers of a design to a ledger. Runs, `verify` and simulations all settle here."""
