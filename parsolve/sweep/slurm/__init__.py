"""Running a sweep under SLURM. This runs on login nodes, so it never starts MPI."""
