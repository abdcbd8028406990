"""The flows that are given out: approving them, and seeing how they have changed."""
