"""Commands that make corrections to readings, list the active corrections, and suggest corrections."""
