"""The unknowns: their numbering over ranks, and what closes the mesh on the outside."""
