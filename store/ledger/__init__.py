"""The revisions of the record, and their index."""
