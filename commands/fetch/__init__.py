"""Fetching: what to ask the sources for, keeping what they give, and storing it."""
