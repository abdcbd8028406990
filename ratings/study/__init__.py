"""Developing a rating: pipe hydraulics, fitting and gaugings. No I/O."""
