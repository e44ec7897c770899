"""The HDF5 format, written and read. No MPI, no PETSc."""
