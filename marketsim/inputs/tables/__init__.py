"""Tables as people save them: cells, numbers and dates."""
