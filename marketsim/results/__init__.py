"""Typed results to and from stored files."""
