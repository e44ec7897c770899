"""One case on one communicator: discretise, solve, evaluate, and refine to a tolerance.

Inside this package coefficients, loads and charges are divided by the far field's coefficient c0.
Functions come in columns: an array over nodes is (sides, order, columns).
"""
