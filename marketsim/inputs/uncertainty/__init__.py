"""Scenarios from a table, from distributions or from a history, and their reduction."""
