"""Other programs' grid files, as rows of a study's own tables."""
