"""Plots of answers, and pictures of the plane."""
