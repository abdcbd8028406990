"""Estimates for the gaps in a stage, and how good they are."""
