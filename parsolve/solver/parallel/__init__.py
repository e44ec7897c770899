"""Ranks, PETSc's start and objects, and what a case is given to run with."""
