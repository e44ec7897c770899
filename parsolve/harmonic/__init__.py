"""Harmonic virtual elements, and corner cells.

Where the material is constant, u is a known particular solution plus a harmonic function. So an
element needs no unknowns inside. It projects onto a basis of exact solutions, and all its
integrals are along its boundary. The skeleton is that of `parsolve.vem`, so the two can be mixed.

- `bases.py` has the two bases: harmonic polynomials, and the singular functions of a corner.
- `wedges.py` finds those singular functions.
- `sides.py` samples functions along an element's sides.
- `elements.py` turns the samples of either basis into matrices.
"""
