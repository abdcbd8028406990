"""Synthetic readings of the sample stations, and their rating studies."""
