"""Element matrices and loads, assembled into an operator that solves for any load."""
