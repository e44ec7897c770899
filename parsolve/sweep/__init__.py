"""Many cases: scheduling, resuming, stopping, SLURM."""
