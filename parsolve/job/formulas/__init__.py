"""Formulas: their syntax, their values and gradients, and where they switch between pieces."""
