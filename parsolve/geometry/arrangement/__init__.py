"""How the shapes of a layout lie on each other, and whether they make a domain."""
