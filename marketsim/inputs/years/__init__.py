"""Hourly years: from a series to scenarios, and to fewer periods."""
