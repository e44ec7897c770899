"""Parametrised curves, shapes, quadrature rules, and how the shapes of a problem fit together.

From the job to the meshers, a geometry passes through these forms:

    Layout       the job's parts: the outer boundary, obstacles and regions
    Figure       one shape's outline, as a chain of smooth paths
    Overlay      all outlines, cut into edges at the nodes where they meet
    Arrangement  the runs of edges that bound the domain or a region, called feature curves
"""
