"""Runs and their stored results."""
