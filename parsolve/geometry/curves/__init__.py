"""Single curves, and quadrature along them.

Curves come in two forms. `Arcs` and `Curve` are arrays, evaluated at many points at once. A `Path`
is evaluated at one point at a time, for code in which each step depends on the last.
"""
