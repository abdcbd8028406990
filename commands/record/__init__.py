"""The data that commands read: a workspace at one revision, with its corrected readings, flows and archive."""
