"""One case on one communicator: numbering, PETSc assembly, KSP, and the numbers derived.

Inside this package coefficients, loads and charges are divided by the far field's coefficient.
"""
