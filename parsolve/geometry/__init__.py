"""Parametrised curves, shapes, quadrature rules, and how the shapes of a problem fit together.

From the job to the tile mesher, a geometry passes through these forms:

    Layout       the job's parts: the outer boundary, obstacles and regions
    Figure       one shape's outline, as a chain of smooth paths
    Overlay      all outlines, cut into stretches at the nodes where they meet
    Arrangement  the stretches that bound the domain or a region, called strands

The Gmsh mesher, which takes simpler layouts only, works from a `Network` instead.
"""
