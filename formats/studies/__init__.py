"""A rating study's files."""
