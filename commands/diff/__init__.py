"""`diff`: how the published flows have changed, and why."""
