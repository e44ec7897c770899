"""Curved polygon meshes as flat arrays: generated, read, refined and partitioned."""
