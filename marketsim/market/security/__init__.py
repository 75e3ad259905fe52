"""The problem that an operator clears once, against forecast errors and line outages, and its certificate."""
