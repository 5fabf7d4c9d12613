"""Column generation for a whole convex problem that holds capacities. docs/solver.md derives it.

`certificates/program.py` defines a *program*, its *atoms* and their *cuts*. Each atom is one master
of `solvers/columns`, whose box moves. The *head* is the rest: the variables u, and the plain cones.
"""
