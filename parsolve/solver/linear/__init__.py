"""Solving the coupled linear system, by factoring or by iteration."""
