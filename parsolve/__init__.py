"""MPI-parallel sweeps of 2D exterior Poisson problems."""
