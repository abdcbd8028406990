"""Working out what the top of a table says: its columns' roles, and its units, datums and time zones."""
