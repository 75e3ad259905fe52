"""Drawings. They know nothing of markets."""
