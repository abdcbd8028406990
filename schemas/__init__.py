"""Models, flags and errors that every layer shares."""
