"""Gaugings put to their uses: judging a rating, calibrating it, and planning more."""
