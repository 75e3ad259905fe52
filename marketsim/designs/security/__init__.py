"""What the designs that the operator clears once have in common: options, stored tables and reports."""
