"""From a problem to its starting mesh, and what that mesh shows before any solve. No MPI."""
