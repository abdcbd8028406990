"""Users' files: config, readings in, and flows out."""
