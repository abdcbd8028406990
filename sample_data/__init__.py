"""Synthetic records of the sample stations, and their rating studies."""
