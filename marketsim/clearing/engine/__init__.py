"""The path-following engine. docs/engine.md has the derivation."""
