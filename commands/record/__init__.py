"""What the commands work on: a workspace at one revision, with its corrected readings, flows and archive."""
