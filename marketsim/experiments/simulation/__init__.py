"""A simulation: the tracks that it plays, the record that it keeps, and the findings that it stores."""
