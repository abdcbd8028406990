"""What the top of a table says: its columns, units, datums and zones."""
