"""A study file as text: its bytes, its YAML, and the place of each fault in it."""
