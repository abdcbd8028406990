"""The command line. A command parses its options, calls one method of `Workspace`, and prints."""
