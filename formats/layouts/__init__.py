"""Where a table keeps its readings: a module for each source system."""
