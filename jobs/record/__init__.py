"""What changes the record, or tells of it."""
