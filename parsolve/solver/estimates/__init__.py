"""Estimating each answer's error, and holding it against a tolerance.

An answer J(u) has a dual solution z, for which a(v, z) = J(v). Its error is a(u - u_h, z - z_h),
a product of two errors, and is estimated cell by cell as the product of their indicators. Terms
for the data's quadrature and for rounding are added. docs/accuracy.md has the whole formula.
"""
