"""Choosing the mesh and the order of each attempt at a tolerance, and when to stop."""
