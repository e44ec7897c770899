"""A rank's cells as blocks of elements, each with the matrices and loads of its material."""
