"""Outlines that are given as points: reading their files, and fitting splines."""
