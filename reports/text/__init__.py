"""Results as the text that a command prints."""
