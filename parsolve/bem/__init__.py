"""Galerkin boundary elements on the outer curve: panels in; rows of V, K and Q, and potentials out.

The curve runs anticlockwise, n points outwards, and G(x, y) = -log|x - y| / (2 pi). With the flux
lambda = du/dn,

    (V lambda)(x) = integral of G lambda,    (K u)(x) = integral of (dG/dn_y) u,    K 1 = -1/2.

Outside the curve u = u_applied + alpha + K u - V lambda, and on it

    (1/2 - K) u + V lambda - alpha = u_applied.
"""
