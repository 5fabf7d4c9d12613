"""Bob's sequences: list them, and find exact maxima over them all. docs/solver.md derives how."""
