"""Suspect stages and pumping."""
