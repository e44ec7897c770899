"""Local refinement of a whole mesh: cells are cut along chords, and neighbours get hanging nodes.

Each cut depends on those before it, so unlike the rest of the package this works on one cell at
a time, in plain Python.
"""
