"""A rank's own process: its memory, its threads and the signals that stop it."""
