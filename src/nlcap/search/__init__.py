"""Algorithm 2: search a space of experiments for the most nonlocal one. All of it is heuristic."""
