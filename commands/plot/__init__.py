"""A station's readings and flows as lines to draw."""
