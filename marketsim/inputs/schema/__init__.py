"""What each section of a study may hold."""
