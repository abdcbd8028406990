"""Working out where a table keeps its readings, and which series each belongs to."""
