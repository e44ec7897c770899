"""A discrete solution as a function on the whole plane."""
