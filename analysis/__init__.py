"""Analyses of readings and flows, such as quality checks and the impact of new ratings. They do no I/O."""
