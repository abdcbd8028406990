"""`status` and `acknowledge`: the list of what needs a person."""
