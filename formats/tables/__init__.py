"""From a file's bytes to its cells, whatever kind of file it is."""
