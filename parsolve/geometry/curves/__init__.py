"""Single curves, and quadrature along them."""
