"""The rule for ties: one choice among equally good points, whichever method found one of them."""
