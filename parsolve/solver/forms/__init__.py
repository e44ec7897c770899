"""Integrals over the cells of a product of two gradients, on which several answers rest.

Each is a symmetric form B(u, v). Its error is of second order, like that of a charge: 2 B(u, error)
is a linear functional with a dual solution, and B(error, error) is local.
"""
