"""The Mesa model: agents offer, the ISO clears, and each agent checks the result for itself."""
