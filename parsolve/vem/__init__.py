"""Curved virtual elements: batches of cells in; projectors, matrices, loads and errors out.

A cell of order k with m sides has m k skeleton unknowns, side after side: the value at the
side's start, then at its k - 1 inner Gauss-Lobatto points. Its k (k - 1) / 2 moments follow.
"""
