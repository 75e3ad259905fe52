"""From a study's files to one `Market` for each period."""
