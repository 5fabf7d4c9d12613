"""The measures of nonlocality. Each runs a solver, and reports what the checker makes of it."""
