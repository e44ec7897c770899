"""One case solved on one mesh, as the answers see it."""
