"""Importing users' mesh files: which of their edges and cells belong to which part."""
