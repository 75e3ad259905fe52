"""Drawings, as SVG text. They know nothing of markets."""
