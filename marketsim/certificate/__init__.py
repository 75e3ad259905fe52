"""From the claims of a design to checks. It states every constraint anew, and imports no solver of a market."""
