"""Column generation with an interior-point master problem. docs/solver.md derives it."""
