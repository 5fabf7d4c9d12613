"""Read boxes from the files that people have.

A *container* turns bytes into grids of cells. A *layout* turns a grid into candidate tables of
counts. `choice` takes the best candidate or asks, and `hints` tries each hint before giving it.
"""
