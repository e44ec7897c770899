"""The job file: formulas, validation, the problem and its cases. No MPI."""
