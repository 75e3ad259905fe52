"""A run: each design cleared once in each period, compared, stored and verified."""
