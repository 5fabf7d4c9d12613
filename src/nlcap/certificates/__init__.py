"""Witnesses, and the checker that turns them into bounds. Nothing here uses a solver."""
