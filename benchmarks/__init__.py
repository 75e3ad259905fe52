"""Measurements of speed, memory and convergence. Run each as `python -m benchmarks.<name>`."""
