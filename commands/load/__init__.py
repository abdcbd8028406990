"""`load`: store the readings of files and DataFrames."""
