"""Parametrised curves, shapes and quadrature rules."""
