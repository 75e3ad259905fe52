"""Real time alone, for outcomes that come one after another."""
