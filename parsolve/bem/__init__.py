"""Galerkin boundary elements on the outer curve: the matrices V, K and M, and layer potentials.

The curve runs anticlockwise, n points outwards, and G(x, y) = -log|x - y| / (2 pi). With the flux
lambda = du/dn, the single and double layer operators are

    (V lambda)(x) = integral of G lambda,    (K u)(x) = integral of (dG/dn_y) u,    K 1 = -1/2.

Outside the curve u = u_applied + alpha + K u - V lambda, and on it

    (1/2 - K) u + V lambda - alpha = u_applied.

Tested with the fluxes' basis, the identity becomes the mass matrix M between fluxes and traces, so
the matrix on u is M / 2 - K.
"""
