"""Tables, figures and exported fields, from the HDF5 files alone. No MPI, no PETSc.

Every run ends with the text table, so `tables` and what it imports stay clear of Matplotlib.
"""
